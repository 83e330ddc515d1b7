"""Lists the variables that a server has, for whoever must fill in a site file."""

from collections import deque
from typing import NamedTuple

import numpy as np
from asyncua import ua

from firmware_interface.opc_ua.session import open_session
from firmware_interface.opc_ua.values import read_change
from firmware_interface.sources.plc import OpcUaSource

MOST_NODES = 5000
_AT_ONCE = 50  # values in a request; small PLCs take few


class Variable(NamedTuple):
    path: str
    node: str
    value: float  # the last sample of an array; NaN if it has none
    samples: int
    problem: str


async def browse(source: OpcUaSource) -> tuple[list[Variable], bool]:
    """Those that may hold numbers, and whether that is all of them."""
    async with open_session(source) as client:
        waiting, seen, found = deque([("", client.nodes.objects)]), set[object](), []
        while waiting and len(seen) < MOST_NODES:
            path, parent = waiting.popleft()
            try:
                children = await parent.get_children_descriptions()
            except ua.UaStatusCodeError:  # a folder that this user may not open
                continue
            for child in children:
                node = ua.NodeId(
                    child.NodeId.Identifier, child.NodeId.NamespaceIndex, child.NodeId.NodeIdType
                )
                if node.NamespaceIndex and node not in seen:  # namespace 0 only describes the server
                    seen.add(node)
                    waiting.append((f"{path}/{child.BrowseName.Name}", client.get_node(node)))
                    if child.NodeClass == ua.NodeClass.Variable:
                        found.append(waiting[-1])
        variables = []
        for first in range(0, len(found), _AT_ONCE):
            part = found[first : first + _AT_ONCE]
            values = await client.read_attributes([node for _, node in part])
            for (path, node), value in zip(part, values, strict=True):
                change, problem = read_change(path, value)
                if value.StatusCode.is_bad() or not np.isnan(change.raw).all() or not problem:
                    last = float(change.raw[-1])
                    variables.append(
                        Variable(path[1:], node.nodeid.to_string(), last, len(change.raw), problem)
                    )
    return sorted(variables), not waiting
