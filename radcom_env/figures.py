"""The Matplotlib figure on which every picture of the project is drawn."""

from typing import Any

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure


class PaperFigure(Figure):
    """A figure that embeds TrueType fonts in PDF and PostScript files, since publishers refuse Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages writes its fonts when it is closed, and must then find the setting that drew the text.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with matplotlib.rc_context(fonts):
            super().savefig(fname, **options)
