"""A plant's address space as NodeSet2 XML."""

from importlib.metadata import version
from xml.etree import ElementTree

from asyncua import Server, ua
from asyncua.common.xmlexporter import XmlExporter

from fccu_opcua_server.address_space.build import add_nodes, served_methods, served_tags
from fccu_opcua_server.asyncua_overrides.standard_nodes import CachedNodesServer
from fccu_opcua_server.events.alarms.condition import conditions_of
from fccu_opcua_server.events.alarms.methods import condition_methods
from fccu_opcua_server.runtime.clock import Clock
from fccu_opcua_server.runtime.lockstep import Lockstep
from fccu_opcua_server.ua_types.node_ids import name_of
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.protocol import NAMESPACE

STANDARD_MODEL = {
    "ModelUri": "http://opcfoundation.org/UA/",
    "Version": "1.04",
    "PublicationDate": "2017-11-22T00:00:00Z",
}


async def nodeset(simulation: Simulation) -> str:
    """The nodes of the plant's namespace. Properties carry their values, and tags carry none."""
    server = Server(iserver=CachedNodesServer())  # it never listens
    await server.init()
    await server.register_namespace(NAMESPACE)
    lockstep = Lockstep(simulation, False)
    methods = served_methods(simulation, Clock(simulation, lockstep, 1.0, True), lockstep, lambda: None)
    tags = served_tags(simulation)
    conditions = conditions_of(simulation)
    add_nodes(server.iserver.aspace, tags, [*methods, *condition_methods(conditions)], conditions)
    exporter = XmlExporter(server, export_values=True)
    await exporter.build_etree(
        [server.get_node(node) for node in filter(name_of, server.iserver.aspace.keys())]
    )
    root = exporter.etree.getroot()
    assert root is not None
    for variable in root.iter("UAVariable"):
        if variable.attrib["NodeId"].partition(";s=")[2] in tags:
            variable[:] = [child for child in variable if child.tag != "Value"]
    # asyncua names a structure's data type where the standard wants its XML encoding.
    for extension in root.iter("uax:ExtensionObject"):
        (identifier,), (body,) = extension
        identifier.text = f"i={getattr(ua.ObjectIds, body.tag.removeprefix('uax:') + '_Encoding_DefaultXml')}"
    # The schema wants the models between the namespaces and the aliases.
    root.insert(1, models := ElementTree.Element("Models"))
    model = ElementTree.SubElement(models, "Model", ModelUri=NAMESPACE, Version=version("fccu-sim"))
    ElementTree.SubElement(model, "RequiredModel", STANDARD_MODEL)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
