"""Each link as the run ended."""

from ....core.text import si
from ..figures import figures_of
from ..record import RunRecord
from .markup import Html, clip, table, tag


def link_table(result: RunRecord) -> Html:
    swarm, description = result.swarm, result.description
    links, figures = range(len(result.rates)), figures_of(swarm)
    states = dict.fromkeys(description.link_faults(figures, result.rates), description.fault_name)
    states |= dict.fromkeys(result.lost_links, "lost")
    columns: dict[str, list[object]] = {"link": list(links)}
    if result.station_of:
        columns["station"] = list(result.station_of)
    columns["outcome"] = [description.link_delivery(figures, result.rates, [link]) for link in links]
    columns["power"] = [si(float(power_w.sum()), "W") for power_w in swarm.power_w]
    columns["loaded"] = [f"{(bits > 0).sum()} of {len(bits)} subcarriers" for bits in swarm.bits]
    numbers = range(len(columns))
    if len(set(policies := swarm.details["policies"])) > 1:
        columns["policy"] = [clip(policy or "", 80) for policy in policies]
    columns[""] = [tag("strong", states.get(link, "")) for link in links]
    return tag("div", table(list(columns), zip(*columns.values(), strict=True), numbers), class_="links")
