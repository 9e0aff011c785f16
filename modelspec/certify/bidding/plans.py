"""A bidding plan as rows: the visits with what each delivers, and the accepted bids."""

from collections.abc import Mapping

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.certify.checker import Records
from modelspec.certify.plan_rows import UNKNOWN, entity_codes, match_options
from modelspec.model.bidding import VISIT_ROLES, BiddingModel, BidPlan
from modelspec.model.columns import Names
from modelspec.model.numbers import counted, show, slack
from modelspec.model.origin import Violation
from modelspec.tables import Table
from modelspec.tables.names import guarded


def write_plan(model: BiddingModel, plan: BidPlan) -> dict[str, Records]:
    visits = [
        {
            "slot": int(slot or 0),
            "agent": agent,
            "client": client,
            "amounts": {
                name: float(f"{amount:.13g}")
                for name, amount in zip(model.supply.names, load, strict=True)
            },
        }
        for (slot, agent, client), load in zip(
            model.options.name_lists(plan.visits), model.deliveries(plan).tolist(), strict=True
        )
    ]
    numbers = model.bids.number[plan.accepted].tolist()
    accepted = [{"client": c, "bid": bid} for c, bid in zip(model.clients, numbers, strict=True)]
    return {"plan": list(visits), "accepted": list(accepted)}


def read_plan(model: BiddingModel, tables: Mapping[str, Table]) -> tuple[BidPlan, list[Violation]]:
    """Amounts are checked here, and not kept: any that are right are as good as any other."""
    table = tables["plan"]
    found, violations = match_options(model.options, table, VISIT_ROLES)
    rows = indices(found >= 0)
    visits = found[rows]
    loads, stated = _read_loads(model, table, rows, visits, violations)
    received = model.per_client(visits, loads)
    amounts = model.bids.amounts
    differs = stated & (np.abs(received[model.bids.client] - amounts) > 2 * slack(amounts))
    if len(tables.get("accepted", ())):
        accepted = _read_accepted(model, tables["accepted"], violations)
        for client, resource in np.argwhere(differs[accepted] & (accepted >= 0)[:, None]).tolist():
            bid, name = accepted[client], model.supply.names[resource]
            message = (
                f"it receives {show(received[client, resource])} {name}, but its bid "
                f"{model.bids.number[bid]} is for {show(amounts[bid, resource])}"
            )
            violations.append(Violation(message, model.bids.origin, _client(model, client)))
    else:
        carried = (model.bids.needs <= model.carried(visits)[model.bids.client]).all(axis=1)
        accepted = _best_allowed(model, np.asarray(carried & ~differs.any(axis=1)))
    return BidPlan(np.sort(visits), accepted), violations


def _client(model: BiddingModel, client: int) -> str:
    return model.client_rows.describe(client)


def _read_loads(
    model: BiddingModel, table: Table, rows: Ints, visits: Ints, violations: list[Violation]
) -> tuple[Floats, Mask]:
    """What each visit is said to deliver, and of which resources the plan says anything."""
    agent = model.options.codes("agent")[visits]
    loads = np.zeros((len(rows), len(model.supply.names)))
    stated = np.zeros(len(model.supply.names), dtype=np.bool_)
    if (unread := table.find("amounts")) is not None and "amounts" not in model.supply.names:
        for row in indices(~unread.empty)[:1].tolist():
            violations.append(Violation(f"{unread.where(row)}: give each resource its own column"))
    for resource, name in enumerate(model.supply.names):
        column = table.find(name) or table.find(guarded(name))
        if column is None or column.empty.all():
            continue
        stated[resource] = True
        load = loads[:, resource] = np.nan_to_num(column.numbers(rows))
        most = model.capacity[agent, resource]
        for visit in indices((load < 0) | (load > most + slack(most))).tolist():
            violations.append(
                Violation(
                    f"{column.where(int(rows[visit]))}: {model.options.entities('agent')[agent[visit]]} "
                    f"delivers from 0 to {show(most[visit])} {name} in a visit, not {show(load[visit])}"
                )
            )
    return loads, stated


def _read_accepted(model: BiddingModel, table: Table, violations: list[Violation]) -> Ints:
    column, bids = table.require("client"), model.bids
    clients = entity_codes(column, model.options.columns["client"].index)
    names, numbers = Names(*column.names()), table.require("bid").numbers()
    accepted = np.full(len(model.clients), -1, dtype=np.int64)
    for row, (client, number) in enumerate(zip(clients.tolist(), numbers.tolist(), strict=True)):
        if client < 0:
            why = f"no client `{names[row]}`" if client == UNKNOWN else "the client is missing"
        elif accepted[client] >= 0:
            why = f"client {names[row]} already has an accepted bid"
        elif not (number.is_integer() and 1 <= number <= bids.counts[client]):
            has = counted(int(bids.counts[client]), "bid")
            why = f"client {names[row]} has {has}, counted from 1, and this is none of them"
        else:
            accepted[client] = bids.first[client] + int(number) - 1
            continue
        violations.append(Violation(f"{table.where(row)}: {why}"))
    return accepted


def _best_allowed(model: BiddingModel, allowed: Mask) -> Ints:
    """Each client's best allowed bid. While a supply is exceeded, the cheapest saving is made."""
    bids, supply = model.bids, model.supply
    weight = next((weight for weight in model.profit_weights if weight), 1.0)
    gains = np.where(allowed, weight * bids.profit, -np.inf)
    accepted = bids.best(gains)
    while np.all(accepted >= 0):
        excess = np.maximum(bids.amounts[accepted].sum(axis=0) - supply.ceiling, 0.0)
        saved = bids.amounts[accepted[bids.client]] - bids.amounts
        relief = np.minimum(saved, excess).sum(axis=1, where=np.isfinite(supply.amounts))
        helps = indices(allowed & (relief > 0) & (saved[:, supply.limited] >= 0).all(axis=1))
        if not len(helps):
            break
        losses = gains[accepted[bids.client[helps]]] - gains[helps]
        bid = helps[np.argmin(losses / relief[helps])]
        accepted[bids.client[bid]] = bid
    return accepted
