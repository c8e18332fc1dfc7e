"""Runs the benchmarks on this checkout and on an earlier release by turns, and prints the ratios.

Each tree gets a process, which runs these same benchmarks on that tree's five packages. Only one of
the two works at a time: it stops after each `measure.report` until the other has reported the same
figure. A slow spell of the machine so falls on both.
"""

import compileall
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import Pipe
from statistics import median

from benchmarks.measure import Table
from benchmarks.releases import PACKAGES, ROOT, unpack

SLOWEST_RATIO = 1.1


@contextmanager
def _contestant(tree, arguments):
    """Starts the benchmarks on a tree, and yields the connection on which they wait to go on."""
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks", *arguments, "--turns", str(theirs.fileno())],
            cwd=tree,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(ROOT)])},
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
        )
    # Closing the connection makes a waiting contestant stop its broker and exit.
    with process, ours:
        yield ours
    if process.returncode:
        raise ChildProcessError(f"the benchmark failed on {tree.name}; its error is above")


def _next_report(contestant):
    contestant.send("go on")
    return contestant.recv()


def _costs(trees, arguments):
    """For each figure of a section, the pairs of costs that the two trees reported."""
    costs = defaultdict(list)
    with ExitStack() as stack:
        contestants = [stack.enter_context(_contestant(tree, arguments)) for tree in trees]
        # A contestant that has failed closes its end, and `_contestant` then names it.
        with suppress(EOFError, ConnectionError):
            while all(reports := [_next_report(each) for each in contestants]):
                (name, before), (_, now) = reports
                costs[name].append((before, now))
    return costs


def compare(release, sections, flags, folder):
    """Prints each ratio, and returns what failed or is too slow."""
    trees = unpack(release, folder), folder / "this checkout"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, trees[1] / package, ignore=lambda *_: ["__pycache__"])
    # Neither tree may pay for compiling each time that one of its processes starts.
    for tree in trees:
        compileall.compile_dir(tree, quiet=1)
    label = release[:7]
    title = f"Beside {label}: medians, of which the smaller is the better"
    table, faults = Table(title, "Section", "Figure", label, "Now", "Ratio", "Range"), []
    for section in sections:
        try:
            costs = _costs(trees, [section, *flags])
        except ChildProcessError as error:
            faults.append(f"{section}: {error}")
            continue
        if not costs:
            table.row(section, "Nothing is timed", *[""] * 4)
        for name, pairs in costs.items():
            ratios = [now / before for before, now in pairs]
            medians = (f"{median(each):,.2f}" for each in zip(*pairs, strict=True))
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios[1:] else "One run"
            table.row(section, name, *medians, f"{median(ratios):.2f}", spread)
            if median(ratios) > SLOWEST_RATIO:
                faults.append(f"{section}: {name}: {median(ratios):.2f} times that of {label}")
    return faults
