"""What each OPC UA server of a site has to offer."""

import json
import math

from firmware_interface.errors import LinkError
from firmware_interface.sources import load_for
from firmware_interface.sources.plc import OpcUaSource
from rig.errors import InputError
from rig.plain import table_lines
from rig.probe.survey import Report
from rig.site.model import Site


async def browse_servers(site: Site) -> Report:
    sources = [source for source in site.sources.values() if isinstance(source, OpcUaSource)]
    if not sources:
        raise InputError(f'{site.path}: --browse needs a source of type = "opc-ua".')
    found: Report = {}
    for source in sources:
        entry = found[source.name] = {"address": source.address, "nodes": [], "complete": False, "errors": []}
        try:
            variables, is_complete = await load_for(source, "opc_ua.browsing:browse")(source)
            entry |= {"nodes": [each._asdict() for each in variables], "complete": is_complete}
        except LinkError as error:
            entry["errors"] = [str(error)]
    return {"ok": not any(each["errors"] for each in found.values()), "sources": found}


def nodes_as_text(report: Report) -> str:
    lines = []
    for name, source in report["sources"].items():
        lines += [
            f"{name} ({source['address']}): {len(source['nodes'])} node(s) with numbers",
            *source["errors"],
        ]
        rows = [
            (
                json.dumps(it["path"], ensure_ascii=False)[1:-1],
                f"node = {json.dumps(it['node'], ensure_ascii=False)}",
                _value(it),
            )
            for it in source["nodes"]
        ]
        lines += [f"  {line}" for line in table_lines(rows)]
        if rows and not source["complete"]:
            lines.append("  The server has more nodes than are listed here.")
    return "\n".join(lines)


def _value(node: Report) -> str:
    value = "" if math.isnan(node["value"]) else f"{node['value']:.7g}"
    array = f"(the last of {node['samples']} samples)" if node["samples"] > 1 else ""
    return " ".join(filter(None, (value, array, node["problem"])))
