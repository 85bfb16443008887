import gymnasium as gym
from support import started


def test_frames_change_and_record_as_video(tmp_path):
    base = gym.make("IRSRadcom-v0", render_mode="rgb_array", max_episode_steps=1, irs_rows=5)
    env = gym.wrappers.RecordVideo(base, str(tmp_path / "video"))
    env.reset(seed=0)
    first = env.render()
    env.step(env.action_space.sample())
    assert first.shape == (560, 800, 3) and (first != env.render()).any()
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000


def test_human_mode_opens_a_window():
    import pygame

    env = started(render_mode="human")
    assert pygame.display.get_surface().get_size() == (800, 560)
    env.close()
