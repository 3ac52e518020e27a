"""Tell a traced calculation as a table and a few sentences, in text and in HTML."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from uqty.analysis.explain import causes, wording
from uqty.analysis.explain.steps import TOLERANCE, Step, disagreement
from uqty.analysis.explain.wording import NO_BREAK, unbroken
from uqty.blackbox.containers import subscript
from uqty.core.values.stored_results import Stored

_COLUMNS = 79
_HEADER = ("step", "formula", "value", "independent", "true", "")
_MARK = "<- they part"
#: A longer table keeps only its ends, and the steps around the one where the two part.
_MAX_STEPS, _MAX_SOURCES, _END = 20, 8, 3

Row = tuple[str, ...]


@dataclass(frozen=True)
class Story(Stored, kind="story"):
    """The rows of the table, and the paragraphs below it. A row of one cell marks a gap."""

    rows: tuple[Row, ...]
    paragraphs: tuple[str, ...]

    def text(self) -> str:
        """For a terminal."""
        full = [row for row in (_HEADER, *self.rows) if len(row) > 1]
        widths = [max(map(len, column)) for column in zip(*full, strict=True)]
        lines = []
        for row in (_HEADER, *self.rows):
            cells = row if len(row) > 1 else ("", *row)
            padded = map("{:{}{}}".format, cells, "><>>><", widths)
            line = "  ".join(padded).rstrip()
            lines.append(line if len(line) <= _COLUMNS else line.replace(_MARK, "<-"))
        paragraphs = (
            textwrap.fill(text, _COLUMNS, break_on_hyphens=False) for text in self.paragraphs
        )
        return "\n\n".join(["\n".join(lines), *paragraphs]).replace(NO_BREAK, " ")

    def html(self) -> str:
        """For a notebook."""
        head = "".join(f"<th>{cell}</th>" for cell in _HEADER)
        body = "".join(map(_html_row, self.rows))
        paragraphs = "".join(f"<p>{html.escape(text)}</p>" for text in self.paragraphs)
        # The classes keep MathJax from reading a name with dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{paragraphs}</div>"
        )


def _html_row(row: Row) -> str:
    cells = [html.escape(cell) for cell in row]
    if len(row) == 1:
        return f'<tr><td></td><td colspan="5" style="text-align:left">{cells[0]}</td></tr>'
    style = ' style="font-weight:bold;background:rgba(255,170,0,0.2)"' if row[-1] else ""
    start = f'<td>{cells[0]}</td><td style="text-align:left"><code>{cells[1]}</code></td>'
    return f"<tr{style}>{start}{''.join(f'<td>{cell}</td>' for cell in cells[2:])}</tr>"


def story(steps: Sequence[Step], last: Step) -> Story:
    """The account of those steps, of which `last` is the result."""
    sources = [step for step in steps if step.given is not None]
    operations = [step for step in steps if step.given is None]
    numbers = {step: k for k, step in enumerate(operations, 1)}
    texts = wording.formulas(steps, numbers)
    parting = next((step for step in operations if step.may_part and step.differs), None)

    def row(step: Step) -> Row:
        value = "empty" if step.shown is None else f"{step.shown.n:.6g}"
        where = subscript(step.position) + " " if step.position else ""
        sizes = _figures(step.independent, step.true)
        mark = _MARK if step is parting else ""
        return str(numbers.get(step, "")), texts[step], where + value, *sizes, mark

    rows: list[Row] = []
    shown: list[Step] = []
    for group, most, noun in ((sources, _MAX_SOURCES, "inputs"), (operations, _MAX_STEPS, "steps")):
        for part in _abridged(group, most, parting):
            rows.append((f"... {part} more {noun}",) if isinstance(part, int) else row(part))
            shown += [] if isinstance(part, int) else [part]
    paragraphs = [_verdict(last, sources, parting is not None)]
    if parting is not None:
        paragraphs.append(f"They part at step {numbers[parting]}. {causes.cause(parting, texts)}")
        paragraphs.append(_arithmetic(parting, numbers[parting]))
    notes = []
    if any("#" in texts[step] for step in shown if step in numbers):
        notes.append("#n is the result of step n.")
    if any(step.position for step in shown):
        notes.append("An array shows one element, [i]: the one where the two differ most.")
    return Story(tuple(rows), tuple(filter(None, [" ".join(notes), *paragraphs])))


def _abridged(steps: list[Step], most: int, focus: Step | None) -> list[Step | int]:
    """The steps to show, with the count of those left out in place of each gap."""
    if len(steps) <= most:
        return list(steps)
    kept = {*range(_END), *range(len(steps) - _END, len(steps))}
    if focus in steps:
        middle = steps.index(focus)
        kept |= set(range(max(middle - 2, 0), min(middle + 3, len(steps))))
    parts: list[Step | int] = []
    previous = -1
    for k in sorted(kept):
        gap = k - previous - 1
        parts += [gap, steps[k]] if gap > 1 else steps[previous + 1 : k + 1]
        previous = k
    return parts


def _figures(independent: float, true: float) -> tuple[str, str]:
    """Both to three digits, or to as many more as tell them apart."""
    if true < 1e-14 * independent < math.inf:  # what rounding leaves of a full cancellation
        true = 0.0
    digits = 3
    while f"{independent:.{digits}g}" == f"{true:.{digits}g}" and digits < 6:
        if disagreement(independent, true) <= TOLERANCE:
            break
        digits += 1
    return f"{independent:.{digits}g}", f"{true:.{digits}g}"


def _verdict(last: Step, sources: list[Step], parted: bool) -> str:
    independent, true = _figures(last.independent, last.true)
    if not math.isfinite(last.true + last.independent):
        return (
            f"The two cannot be compared: quadrature gives {independent}, and the truth is {true}. "
            "Look for the first row that is not finite."
        )
    if not last.differs:
        if parted:
            return f"The two agree in the end, at {true}, but they differ on the way."
        return (
            f"The two agree: the uncertainty is {true}. No step combines errors that are "
            "correlated, so adding in quadrature is right here."
        )
    uncertain = [x for x in sources if x.shape or x.true]
    if len(uncertain) == 1 and not uncertain[0].shape:
        independent = _multiple(last.independent, uncertain[0]) + independent
        true = _multiple(last.true, uncertain[0]) + true
    where = f" for element {subscript(last.position)}" if last.position else ""
    judgement = "understates" if last.independent < last.true else "overstates"
    return (
        f"Adding in quadrature, as if all operands were independent, gives {independent}{where}. "
        f"The truth is {true}, so quadrature {judgement} the uncertainty."
    )


def _multiple(size: float, source: Step) -> str:
    """The start of "2δa = 0.2"."""
    factor = f"{size / source.true:.3g}"
    if not size or "e" in factor or not source.name.isidentifier():
        return ""
    return unbroken(f"{'' if factor == '1' else factor}δ{wording.shortened(source.name)} = ")


def _arithmetic(step: Step, number: int) -> str:
    """The two rules worked out for a step with two operands."""
    grows = step.true > step.independent
    effect = "push the result the same way" if grows else "push the result in opposite ways"
    parts = [part for part in step.contributions if part > 0]
    if len(parts) != 2:
        outcome = "add up to more" if grows else "cancel more"
        return f"In step {number} the errors {effect}, so they {outcome} than quadrature allows."
    a, b = sorted(parts, reverse=True)
    independent, true = _figures(step.independent, step.true)
    squares, sign = f"{a:.3g}² + {b:.3g}²", "+" if grows else "-"
    r = abs(step.true - step.independent) / b * ((step.true + step.independent) / a) / 2
    if math.isclose(r, 1, rel_tol=1e-6):
        how = f"These always {effect}, so they {'add' if grows else 'subtract'} in full"
        rule = f"{a:.3g} {sign} {b:.3g}"
    else:
        how = f"These tend to {effect}, with a correlation of size {r:.3g}"
        rule = f"√({squares} {sign} 2·{r:.3g}·{a:.3g}·{b:.3g})"
    return (
        f"In step {number} the operands contribute {a:.3g} and {b:.3g}. Independent errors would "
        f"sometimes add and sometimes cancel, giving {unbroken(f'√({squares}) = {independent}')}. "
        f"{how}: {unbroken(f'{rule} = {true}')}."
    )
