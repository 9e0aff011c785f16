"""A map of the fleet with a time slider, as HTML that needs nothing else."""

import json
from collections.abc import Sequence

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.model.allocation.fleet.motion import Points
from modelspec.report.allocation.fleet import COLOURS, MOST_NAMED

_WIDTH, _HEIGHT, _MARGIN = 960, 620, 30

_MARKUP = f"""<h2>Replay</h2>
<p style="display:flex;gap:1rem;align-items:center">
<button id="replay-play" type="button" style="width:4.5rem">Play</button>
<input id="replay-time" type="range" min="0" value="0" aria-label="time" style="flex:1">
<output id="replay-label" style="min-width:15rem"></output></p>
<canvas id="replay-map" width="{2 * _WIDTH}" height="{2 * _HEIGHT}" role="img"
 aria-label="The agents and tasks at the chosen time" style="width:100%;border:1px solid #e3e7ec"></canvas>
<p>Squares are tasks, and dots are agents. A dashed line joins an agent to its task, and a grey one
to each agent that it hears, if not all hear all.</p>
"""

# Names are only ever drawn on the canvas, so none can become markup.
_SCRIPT = """
(() => {
  const part = name => document.getElementById("replay-" + name);
  const fleet = JSON.parse(part("data").textContent);
  const slider = part("time"), button = part("play"), pen = part("map").getContext("2d");
  const last = fleet.times.length - 1, size = fleet.named ? 5 : 2.5;
  let timer = null;
  const stroke = (colour, width, dashes, trace) => {
    pen.strokeStyle = colour; pen.lineWidth = width; pen.setLineDash(dashes);
    pen.beginPath(); trace(); pen.stroke();
  };
  const label = (name, [x, y]) => fleet.named && pen.fillText(name, x + 8, y - 6);

  function show() {
    const now = Number(slider.value), places = fleet.agents.map(agent => agent.path[now]);
    pen.setTransform(2, 0, 0, 2, 0, 0);
    pen.clearRect(0, 0, pen.canvas.width, pen.canvas.height);
    pen.font = "13px system-ui, sans-serif";
    stroke("#dde2e8", 1, [], () => fleet.links[now].forEach(([one, other]) => {
      pen.moveTo(...places[one]); pen.lineTo(...places[other]);
    }));
    for (const task of fleet.tasks) {
      const [x, y] = task.place;
      stroke("#888", 1, [3, 3], () => pen.arc(x, y, task.radius, 0, 2 * Math.PI));
      pen.fillStyle = fleet.times[now] < task.due ? "#222" : "#aaa";
      pen.fillRect(x - size, y - size, 2 * size, 2 * size);
      label(task.name, task.place);
    }
    fleet.agents.forEach((agent, number) => {
      const colour = fleet.colours[number % fleet.colours.length], task = fleet.tasks[agent.tasks[now]];
      stroke(colour, size / 3, [], () => agent.path.slice(0, now + 1).forEach(at => pen.lineTo(...at)));
      if (task) stroke(colour, 0.8, [5, 4], () => {
        pen.moveTo(...places[number]); pen.lineTo(...task.place);
      });
      pen.fillStyle = colour;
      pen.beginPath(); pen.arc(...places[number], size, 0, 2 * Math.PI); pen.fill();
      label(agent.name, places[number]);
    });
    part("label").textContent =
      `time ${fleet.times[now].toPrecision(4)}, utility ${fleet.utility[now].toPrecision(5)}`;
  }

  function pause() { clearInterval(timer); timer = null; button.textContent = "Play"; }

  button.onclick = () => {
    if (timer !== null) return pause();
    if (Number(slider.value) === last) slider.value = 0;
    button.textContent = "Pause";
    timer = setInterval(() => {
      slider.value = Number(slider.value) + 1;
      show();
      if (Number(slider.value) === last) pause();
    }, Math.min(500, 8000 / last));
  };
  slider.max = last;
  slider.oninput = show;
  show();
})();
"""


def replay_section(
    model: AllocationModel, times: Floats, paths: Points, tasks: Ints, utility: Sequence[float]
) -> str:
    """`paths` and `tasks` have a row for each agent, and a column for each of the times."""
    fleet = fleet_of(model)
    assert fleet.motion is not None
    targets = fleet.motion.targets
    reach = targets.radius * (1 + 1j)
    centre, scale = _view(
        np.concatenate([paths.ravel(), targets.position - reach, targets.position + reach])
    )

    def pixels(points: Points) -> list[object]:
        moved = ((points - centre) * scale).conj() + complex(_WIDTH, _HEIGHT) / 2
        return list(np.stack([moved.real, moved.imag], axis=-1).round(1).tolist())

    is_small = len(paths) + len(targets.due) <= 2 * MOST_NAMED
    links = [_links(fleet.circles(position)) if is_small else [] for position in paths.T]
    all_hear_all = min(map(len, links)) == len(paths) * (len(paths) - 1) // 2
    agents = zip(model.options.entities("agent"), pixels(paths), tasks.tolist(), strict=True)
    names, radii = model.options.entities("task"), scale * targets.radius
    sites = zip(names, pixels(targets.position), radii, targets.due, strict=True)
    data = {
        "named": is_small,
        "colours": COLOURS,
        "times": times.tolist(),
        "utility": utility,
        "agents": [{"name": name, "path": path, "tasks": own} for name, path, own in agents],
        "tasks": [
            dict(zip(("name", "place", "radius", "due"), site, strict=True)) for site in sites
        ],
        "links": [[]] * len(times) if all_hear_all else links,
    }
    # With no `<` left in it, nothing in the data can end its element.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return (
        f'{_MARKUP}<script type="application/json" id="replay-data">{text}</script>'
        f"<script>{_SCRIPT}</script>"
    )


def _view(points: Points) -> tuple[complex, float]:
    """The point at the middle of the canvas, and the pixels to a unit, so that all are in view."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    span = high - low
    units = max(span.real / (_WIDTH - 2 * _MARGIN), span.imag / (_HEIGHT - 2 * _MARGIN))
    return (low + high) / 2, 1 / units if units > 1e-200 else 1.0


def _links(circles: Sequence[Ints]) -> list[tuple[int, int]]:
    heard = ((one, other) for one, circle in enumerate(circles) for other in circle.tolist())
    return [(one, other) for one, other in heard if one < other]
