"""The progress display that `auto` offers: one line on standard error, which is rewritten as the run goes."""

import contextlib
from collections.abc import Iterator

from ._core.run import Run

REFRESH = 0.1  # seconds between redrawings


@contextlib.contextmanager
def progress_line(run: Run) -> Iterator[None]:
    """Show the step, the residual and the strategy for as long as the block lasts."""
    from tqdm import tqdm

    def text() -> str:
        strategy = run.strategies[-1] if run.strategies else "starting"
        return f"step {run.k}, |F| = {run.point.norm:.2e}, {run.system.nfev} calls, {strategy}"

    def redraw() -> None:
        line.set_description_str(text(), refresh=False)
        line.update()

    with tqdm(desc=text(), bar_format="{elapsed} {desc}", mininterval=REFRESH, miniters=1) as line:
        run.system.watchers.append(redraw)
        try:
            yield
        finally:
            run.system.watchers.remove(redraw)
            redraw()
