"""Write a schedule's Petri net for Graphviz (.dot) and for Petri-net tools (.pnml)."""

import re
from xml.etree import ElementTree

import numpy as np

from modelspec.model.numbers import show
from modelspec.model.schedule.model import ScheduleModel
from modelspec.reductions.schedule import ScheduleProblem

from .petri_net import PetriNet

_PNML = "http://www.pnml.org/version-2009/grammar/"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def _notes(net: PetriNet) -> dict[int, str]:
    """When each input event comes, and how long each operation takes."""
    problem = net.problem
    times = (problem.events.time[event] for event in net.input_events)
    notes = {place: f"at {problem.show_time(time)}" for place, time in enumerate(times)}
    for place, options in zip(net.operations, problem.options_of_task, strict=True):
        if len(options):
            ends = (problem.duration[options].min(), problem.duration[options].max())
            notes[place] = " to ".join(dict.fromkeys(map(show, ends)))
    return notes


def _quoted(*lines: str) -> str:
    escaped = (re.sub(r'["\\]', r"\\\g<0>", _UNPRINTABLE.sub(" ", line)) for line in lines if line)
    return '"' + "\\n".join(escaped).replace("&", "&amp;") + '"'


def dot_text(model: ScheduleModel) -> str:
    """Every rule has a control place of its own, so the drawing leaves those out."""
    net = PetriNet(ScheduleProblem.of(model))
    notes, lines = _notes(net), [f"digraph {_quoted(model.title or 'schedule')} {{", "rankdir=LR;"]
    for places, colour in (
        (net.inputs, "d7ecd9"),
        (net.operations, "ffffff"),
        (net.outputs, "dbe7f6"),
    ):
        lines.append(f'node [shape=ellipse, style=filled, fillcolor="#{colour}"];')
        lines += [f"p{p} [label={_quoted(net.place_names[p], notes.get(p, ''))}];" for p in places]
    lines.append('node [shape=box, fillcolor=black, label="", width=0.08, height=0.5];')
    lines += [f"x{rule} -> p{place};" for rule, place in enumerate(net.target.tolist())]
    for place, rule, lag in zip(net.place, net.rule, net.lag, strict=True):
        label = f' [label="lag {show(lag)}"]' if lag else ""
        lines.append(f"p{place} -> x{rule}{label};")
    return "\n  ".join(lines) + "\n}\n"


def _label(parent: ElementTree.Element, tag: str, text: object) -> None:
    holder = ElementTree.SubElement(parent, tag)
    ElementTree.SubElement(holder, "text").text = _UNPRINTABLE.sub(" ", str(text))


def _timing(parent: ElementTree.Element, text: str) -> None:
    """A place/transition net has no time, so times go where other tools will pass them by."""
    holder = ElementTree.SubElement(parent, "toolspecific", tool="modelspec", version="1")
    ElementTree.SubElement(holder, "time").text = text


def pnml_text(model: ScheduleModel) -> str:
    """A place/transition net, marked with every input fired and every rule allowed once."""
    net, add = PetriNet(ScheduleProblem.of(model)), ElementTree.SubElement
    root = ElementTree.Element("pnml", xmlns=f"{_PNML}pnml")
    body = add(root, "net", id="schedule", type=f"{_PNML}ptnet")
    _label(body, "name", model.title or "schedule")
    page, notes = add(body, "page", id="page"), _notes(net)
    for place, name in enumerate(net.place_names):
        element = add(page, "place", id=f"p{place}")
        _label(element, "name", name)
        if place in net.inputs or place in net.controls:
            _label(element, "initialMarking", net.tokens[place])
        if place in notes:
            _timing(element, notes[place])
    for rule in range(net.rule_count):
        _label(add(page, "transition", id=f"x{rule}"), "name", f"x{rule + 1}")
    lags = dict(zip(zip(net.rule, net.place, strict=True), net.lag, strict=True))
    for rule, place in np.transpose(net.preconditions.nonzero()).tolist():
        arc = add(page, "arc", id=f"p{place}x{rule}", source=f"p{place}", target=f"x{rule}")
        if lag := lags.get((rule, place)):
            _timing(arc, show(lag))
    for place, rule in np.transpose(net.postconditions.nonzero()).tolist():
        arc = add(page, "arc", id=f"x{rule}p{place}", source=f"x{rule}", target=f"p{place}")
        _label(arc, "inscription", net.tokens[place])
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
