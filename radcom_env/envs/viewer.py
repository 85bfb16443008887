"""Rendering for the environments. Matplotlib and pygame load on the first frame."""

from typing import Any

import gymnasium as gym

from radcom_env import checks
from radcom_env.envs.loop_batch import AnyBatch
from radcom_env.units import Array

RENDER_MODES = ["human", "rgb_array"]
RENDER_FPS = 8


class Viewer:
    def __init__(self, mode: str | None) -> None:
        self._mode = None if mode is None else checks.one_of("render_mode", mode, RENDER_MODES)
        self._window: Any = None

    def show(self, batch: AnyBatch, index: int) -> Array | None:
        """The picture of one environment as RGB pixels, or None once it is on the screen."""
        if self._mode is None:
            gym.logger.warn("render() needs a render_mode: gym.make(id, render_mode='rgb_array')")
            return None
        from radcom_env.pictures import pixels

        frame = pixels(batch.figure(index))
        if self._mode == "rgb_array":
            return frame
        self._display(frame)
        return None

    def _display(self, frame: Array) -> None:
        try:
            import pygame
        except ImportError as error:
            raise gym.error.DependencyNotInstalled(
                "render_mode='human' needs pygame: install irs-radcom with its [video] extra"
            ) from error
        if self._window is None:
            pygame.display.init()
            pygame.display.set_caption("irs-radcom")
            self._window = pygame.display.set_mode(frame.shape[1::-1])
            self._clock = pygame.time.Clock()
        self._window.blit(pygame.surfarray.make_surface(frame.swapaxes(0, 1)), (0, 0))
        pygame.event.pump()
        pygame.display.flip()
        self._clock.tick(RENDER_FPS)

    def close(self) -> None:
        if self._window is not None:
            import pygame

            pygame.display.quit()
            self._window = None
