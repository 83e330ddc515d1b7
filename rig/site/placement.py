"""Where a sensor is, and so what the model can give it and take from it."""

from contextlib import suppress

from rig.errors import InputError, suggestion
from rig.site.layout import Layout
from rig.site.model import DEVICE_SIGNALS, demand_name
from rig.site.units import parse_quantity, split_quantity
from solver import AirVessel, Input, Junction, ModelError, Network, Probe
from solver.arrivals import first_arrivals
from solver.assembly.probes import locate
from solver.schedule import initial_value

# Each quantity that the model knows, and the signal that a sensor of it can set.
SIGNALS_BY_QUANTITY = {
    "pressure": "head",
    "head": "head",
    "level": "head",
    "flow": "demand",
    **DEVICE_SIGNALS,
    "volume": None,
}


def find_spot(at: str, measures: str, layout: Layout) -> Probe | None:
    """None where the model has no such quantity, or has a fault of its own, which is told elsewhere."""
    names = [name for section in layout.declared.values() for name in section]
    if at in names or at in layout.devices:
        spot = Probe(measures, at)
    elif "@" in at:
        name, _, distance = at.rpartition("@")
        spot = Probe(measures, name.strip(), _along_pipe(name.strip(), distance.strip(), layout))
    elif names:
        raise InputError(f'there is no node, device or pipe "{at}". {suggestion(at, names)}')
    else:
        raise InputError(
            f'there is no "{at}", as this site has no nodes or pipes. Remove `at` for a plain recorder.'
        )
    return spot if layout.network and measures in SIGNALS_BY_QUANTITY else None


def _along_pipe(name: str, written: str, layout: Layout) -> float:
    if name not in layout.declared["pipes"]:
        raise InputError(f'there is no pipe "{name}". {suggestion(name, layout.declared["pipes"])}')
    split_quantity(written, f"{name} @ 10 m")
    distance, _ = parse_quantity(written, "length")
    pipe = layout.pipes.get(name)
    if pipe is None:
        return distance
    if not 0 <= distance <= pipe.length * (1 + 1e-9):
        raise InputError(f'{written} is beyond pipe "{name}". Give a distance from 0 to {pipe.length:g} m.')
    return min(distance, pipe.length)


def probe_for(spot: Probe, network: Network) -> Probe | None:
    """What reads the model at `spot`. A pump's contact has a place, but nothing to read."""
    if spot.quantity == "running" and Input("power", spot.at) in network.signals():
        return None
    try:
        found = locate(network, spot)
    except ModelError as error:
        raise InputError(_advice(error.problem, spot, network)) from None
    device = network.devices.get(spot.at)
    if spot.quantity == "level" and isinstance(device, AirVessel) and device.area is None:
        raise InputError(f'the level in "{spot.at}" needs its `diameter` or `area`. Or measure "volume".')
    if spot.quantity != "flow":
        return found
    node, links = network.nodes.get(spot.at), _links_at(spot.at, network)
    if found != spot and isinstance(node, Junction) and node.demand and len(links) > 1:
        raise InputError(
            f'flows meet at "{spot.at}". Name a device or "PIPE @ DISTANCE", from: {", ".join(links)}.'
        )
    return spot


def _advice(problem: str, spot: Probe, network: Network) -> str:
    if (
        spot.at in network.pipes
        and spot.distance is None
        and _reads(Probe(spot.quantity, spot.at, 0), network)
    ):
        return f'say how far along the pipe from its `from` node, like "{spot.at} @ 10 m".'
    if not problem.endswith(f"has no {spot.quantity}"):
        return f"{problem}."
    names = dict.fromkeys((*network.nodes, *network.devices))
    places = [name for name in names if _reads(Probe(spot.quantity, name), network)]
    choices = f"{suggestion(spot.at, places)} Or remove" if places else "Remove"
    return f"{problem}. {choices} `at` to only record it."


def _reads(probe: Probe, network: Network) -> bool:
    with suppress(ModelError):
        locate(network, probe)
        return True
    return False


def _links_at(node: str, network: Network) -> dict[str, bool]:
    """Each pipe and device there, and whether its flow counts towards the node."""
    return {
        name: link.ends.get("end") == node for _, name, link in network.links() if node in link.ends.values()
    }


def zone_beyond(meter: Probe, network: Network) -> tuple[tuple[Input, float], ...]:
    """Each demand that is fed only through this pipe or device, and its share of them all."""
    links = {name: link for _, name, link in network.links()}
    end = links.pop(meter.at).ends["end"]
    beyond = first_arrivals(links.values(), [end])
    if stores := [name for name in network.reservoirs() if name in beyond]:
        raise InputError(
            f'a meter can drive the demand of a zone only if all its water comes through "{meter.at}", from '
            f'`from` to `to`. This zone also reaches "{stores[0]}". Use role = "compare".'
        )
    wanted = [each for name in beyond for each in (Input("demand", name), Input("draw", demand_name(name)))]
    signals = network.signals()
    demands = {each: flow for each in wanted if (flow := initial_value(signals.get(each, 0.0))) > 0}
    if not demands:
        raise InputError(f'no junction beyond "{meter.at}" has a `demand`, so there is nothing to drive.')
    return tuple((each, flow / sum(demands.values())) for each, flow in demands.items())


def driven_input(spot: Probe, network: Network) -> Input:
    signal, signals = SIGNALS_BY_QUANTITY[spot.quantity], network.signals()
    if signal == "demand" and (draw := Input("draw", demand_name(spot.at))) in signals:
        wanted = draw
    else:
        wanted = Input(str(signal), spot.at)
    if wanted in signals and spot.distance is None:
        return wanted
    targets = {"head": "a reservoir", "demand": "a junction's demand", "opening": "a valve or a leak"}
    raise InputError(
        f'{spot.quantity} can drive only {targets.get(wanted.signal, "a pump")}, which "{spot.at}" is not. '
        'Use role = "compare".'
    )


def probe_of_input(driven: Input, quantity: str, network: Network) -> Probe | None:
    """What reads back a driven signal, if anything does."""
    if driven.signal == "demand":
        arrives_alone = list(_links_at(driven.at, network).values()) == [True]
        if not arrives_alone or driven.at in network.devices:
            return None
    probe = Probe("head" if driven.signal == "head" else quantity, driven.at)
    return probe if _reads(probe, network) else None
