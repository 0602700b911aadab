"""Trying each edit, the likeliest first: by a call or two, and then by the whole check."""

import ast
import contextlib
import gc
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxrel.checking.harness.guard import Function, Guarded
from jaxrel.checking.harness.repair.edits import Edits, edits_at
from jaxrel.checking.harness.repair.pieces import pieces_of
from jaxrel.checking.harness.repair.rearrangements import expressions
from jaxrel.checking.harness.repair.sites import Site
from jaxrel.checking.harness.repair.vocabulary import Vocabulary, whole
from jaxrel.checking.verdicts.report import Repair
from jaxrel.checking.verdicts.source import Source
from jaxrel.runtime.memory import limited_growth
from jaxrel.runtime.waiting import Wait

SECONDS = 25.0
"""Of CPU time, like every budget here, so that a busy machine changes no result."""
_MOST = 3
_SECONDS_FOR_MORE = 3.0
_MOST_BYTES = 2**31
_SLOW_CALL = 2e-3
_FEEDS_OTHERS, _FEEDS_TOO_LITTLE = 3.2, 7.2
"""What a place adds to the size of its edits, if it feeds entries that are right; or if it does not
feed all that are wrong. Either may be a coincidence of the point at which that is seen."""

Screen = Callable[[Guarded], np.ndarray | None]
"""A call or two of a formula: the error of each entry, over what is allowed. None for a fault."""


def no_screen(formula: Guarded) -> np.ndarray:
    """The screen that passes every edit, for data without a reference."""
    return np.zeros(1)


class Trials(NamedTuple):
    """What an edit must pass, from the cheapest."""

    screen: Screen
    on_fewer_rows: Callable[[], Screen | None]
    confirmed: Callable[[Guarded], bool]
    confirmed_afresh: Callable[[Guarded], bool]
    general: Callable[[Guarded], bool]
    """Whether it holds beyond what the check asks. Others are offered only for want of such."""


class Found(NamedTuple):
    repairs: list[Repair]
    note: str = ""


def search(
    formula: Guarded, trials: Trials, parameters: Sequence[str], seconds: float | None = None
) -> Found:
    source = Source(formula.function)
    if not (pieces := pieces_of(source)):
        return Found([], "No repair was tried: there is no source of the formula as it now runs.")
    formula.until = time.process_time() + (seconds or SECONDS)
    with Wait("repair, trying edit") as wait, _without_pauses():
        sieve, queue = _Sieve(formula, trials, source), list[tuple[float, Site, Edits]]()
        helpers = {piece.code.co_name for piece in pieces[1:]} - {"<lambda>"}
        for piece in pieces:
            words = Vocabulary(piece, source.home or {}, helpers, parameters)
            parents = {c: x for x in ast.walk(piece.tree) for c in ast.iter_child_nodes(x)}
            for node in expressions(piece.tree):
                site = Site(source, piece, node, parents)
                if found := list(edits_at(node, parents[node], words)):
                    penalty = sieve.penalty(site)
                    queue += [(edits.size + penalty, site, edits) for edits in found]
        return _tried(sorted(queue, key=lambda entry: entry[0]), sieve, trials, wait)


@contextlib.contextmanager
def _without_pauses() -> Iterator[None]:
    """Freeze JAX's objects, whose garbage collection takes longer than an edit's call may."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _passes(errors: np.ndarray | None) -> bool:
    return errors is not None and bool((np.abs(errors) <= 1).all())


class _Sieve:
    """The screens, with limits on each call: an edit may make a loop endless, or an array vast."""

    def __init__(self, formula: Guarded, trials: Trials, source: Source) -> None:
        self.formula, self.screens = formula, [trials.screen]
        began = time.process_time()
        self.errors = trials.screen(formula)
        seconds = time.process_time() - began
        if seconds > _SLOW_CALL and (quick := trials.on_fewer_rows()):
            errors = quick(formula)
            if errors is not None and not _passes(errors):
                self.screens, self.errors = [quick, trials.screen], errors
        compiles = bool(source.names() & {"jax", "jnp"})  # A new operation takes a while in JAX.
        self.limit = (0.5 if compiles else 0.02) + 20 * seconds

    def _errors(self, screen: Screen, candidate: Function) -> np.ndarray | None:
        self.formula.cpu_timeout = self.limit
        try:
            with limited_growth(_MOST_BYTES):
                return screen(self.formula.hold(candidate))
        except (ArithmeticError, LookupError, MemoryError, TypeError, ValueError):
            return None
        finally:
            self.formula.cpu_timeout = math.inf

    def passes(self, candidate: Function) -> bool:
        return all(_passes(self._errors(screen, candidate)) for screen in self.screens)

    def penalty(self, site: Site) -> float:
        """What this place adds to an edit's size, by which results move when it is nudged."""
        before = self.errors
        if before is None or _passes(before) or not np.isfinite(before).all():
            return 0.0
        nudged = isinstance(site.node, ast.expr) and site.edited(
            f"1.07 * {whole(site.node)} + 0.03"
        )
        after = self._errors(self.screens[0], nudged) if nudged else None
        if after is None or after.shape != before.shape:
            return 0.0
        moves, wrong = np.nan_to_num(np.abs(after - before), nan=np.inf), np.abs(before) > 1
        if (moves[wrong] < 1e-3).any():
            return _FEEDS_TOO_LITTLE
        return _FEEDS_OTHERS * bool((moves[~wrong] > 100).any())


def _tried(
    queue: list[tuple[float, Site, Edits]], sieve: _Sieve, trials: Trials, wait: Wait
) -> Found:
    formula, repairs, seen = sieve.formula, list[Repair](), set[tuple[int, str]]()
    tried, by_chance, largest, narrow = 0, 0, math.inf, list[Repair]()
    for rank, site, edits in queue:
        if rank > largest or time.process_time() > formula.until:
            break
        texts = [text for text in dict.fromkeys(edits.texts()) if (id(site.node), text) not in seen]
        seen.update((id(site.node), text) for text in texts)
        for text, switched in site.with_each(texts) if texts else ():
            if time.process_time() > formula.until or len(repairs) == _MOST:
                break
            tried += 1
            wait.advance()
            if not (sieve.passes(switched) and (candidate := site.edited(text))):
                continue
            with contextlib.suppress(ArithmeticError, LookupError, TypeError, ValueError):
                general = trials.general(formula.hold(candidate))
                if (not general and len(narrow) == _MOST) or not trials.confirmed(formula):
                    continue
                if not trials.confirmed_afresh(formula):
                    by_chance += 1
                    continue
                repair = site.described(text, candidate)
                kept, largest = (repairs, rank) if general else (narrow, largest)
                kept += [repair] * (repair not in kept)
                formula.until = min(formula.until, time.process_time() + _SECONDS_FOR_MORE)
    if repairs or narrow:
        return Found(repairs or narrow)
    scope = f"the {tried} single edits"
    if time.process_time() > formula.until:
        scope = f"the {tried} likeliest single edits, all that there was time for,"
    chance = f" {by_chance} passed on these data but not on fresh ones." * bool(by_chance)
    return Found([], f"No repair was found: none of {scope} is confirmed.{chance}")
