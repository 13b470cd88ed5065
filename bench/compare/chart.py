"""The README's chart: a panel of bars for each headline figure, as SVG."""

from collections.abc import Sequence
from html import escape

from .servers import Program

PANEL_WIDTH, NAME_WIDTH, BAR_LENGTH, ROW_HEIGHT, TOP, MARGIN = 260, 120, 195, 26, 58, 14
OURS, THEIRS = "#1769aa", "#a9b4bf"


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


class Chart:
    def __init__(self) -> None:
        self.panels: list[list[str]] = []
        self.names: list[str] = []

    def add(self, title: str, unit: str, programs: Sequence[Program], values: Sequence[float],
            decimals: int) -> None:
        """Levee is the last program. Values beyond the programs are left out."""
        self.names = [program.name for program in programs]
        values = values[:len(programs)]
        left = NAME_WIDTH + len(self.panels) * PANEL_WIDTH
        parts = [text(left, 24, title, 'font-weight="bold"'), text(left, 42, unit, 'fill="#555"')]
        for row, value in enumerate(values):
            length, top = BAR_LENGTH * value / max(values), TOP + row * ROW_HEIGHT
            parts += [f'<rect x="{left}" y="{top}" width="{length:.1f}" height="18" '
                      f'fill="{OURS if row == len(values) - 1 else THEIRS}"/>',
                      text(left + length + 6, top + 14, f"{value:.{decimals}f}")]
        self.panels.append(parts)

    def svg(self) -> str:
        width = NAME_WIDTH + len(self.panels) * PANEL_WIDTH
        height = TOP + len(self.names) * ROW_HEIGHT + MARGIN
        names = [text(NAME_WIDTH - 10, TOP + row * ROW_HEIGHT + 14, name, 'text-anchor="end"')
                 for row, name in enumerate(self.names)]
        return "\n".join([
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">',
            f'<rect width="{width}" height="{height}" fill="white"/>', *names,
            *(part for panel in self.panels for part in panel), "</svg>\n"])
