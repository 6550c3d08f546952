"""Describing what programs rely on, as data that JSON can hold. Only public interfaces are used."""

import dataclasses
import inspect
import re
from pathlib import Path

import click
from asyncua import ua
from click.testing import CliRunner
from support import connected

import fccu
import fccu.cli

ROLES = ("viewer", "operator", "controller", "instructor")
SAMPLE_ALARM = "Alarms.RiserTemperatureHigh."  # Its methods and fields stand for those of every alarm.
SPECIAL_METHODS = ("__getitem__", "__setitem__")
Attribute = ua.AttributeIds


def describe_command(command):
    """The arguments, options and subcommands of a click command. Hidden options are not public."""
    context = click.Context(command)
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    options = [each for each in command.params if isinstance(each, click.Option) and not each.hidden]
    described = {
        f"argument {position}": _describe_click_parameter(argument, context)
        for position, argument in enumerate(arguments, 1)
    }
    for option in options:
        for spelling in option.opts + option.secondary_opts:
            described[spelling] = _describe_click_parameter(option, context)
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            described[name] = describe_command(command.get_command(context, name))
    return described


def _describe_click_parameter(parameter, context):
    facts = {
        "required": parameter.required,
        "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
    }
    default = parameter.get_default(context)
    if isinstance(default, str | int | float | Path) and default is not False:
        facts["default"] = str(default)
    if parameter.multiple:
        facts["repeatable"] = True
    if parameter.envvar:
        facts["environment"] = parameter.envvar
    if isinstance(parameter.type, click.Choice):
        facts["choices"] = list(parameter.type.choices)
    if isinstance(parameter.type, click.IntRange | click.FloatRange):
        facts |= {"low": parameter.type.min, "high": parameter.type.max}
    return facts


def describe_api():
    return {name: describe_object(getattr(fccu, name)) for name in fccu.__all__}


def describe_object(value):
    """A function's parameters, or a class's constructor, public bases and public members."""
    if not inspect.isclass(value):
        return _describe_parameters(value) if callable(value) else {}
    bases = [base for base in value.__mro__ if base.__module__ == "builtins" or base.__name__ in fccu.__all__]
    described = {"bases": [base.__name__ for base in bases]}
    if issubclass(value, BaseException):
        return described
    described["__init__"] = _describe_parameters(value)
    if dataclasses.is_dataclass(value):
        described |= {field.name: {"kind": "attribute"} for field in dataclasses.fields(value)}
    for name, member in inspect.getmembers(value):
        if name.startswith("_") and name not in SPECIAL_METHODS:
            continue
        described[name] = {"kind": "attribute"}
        if inspect.isroutine(member):
            # A user's subclass has to define every abstract method, so a new one would break it.
            required = getattr(member, "__isabstractmethod__", False)
            described[name] = {"required": required, "parameters": _describe_parameters(member)}
        elif isinstance(member, bool):
            described[name]["default"] = member
    return described


def _describe_parameters(function):
    described = {}
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        facts = {"required": parameter.default is parameter.empty and not is_variadic}
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts["position"] = position
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            facts["keyword"] = True
        if parameter.default is not parameter.empty:
            facts["default"] = repr(parameter.default)
        described[parameter.name] = facts
    return described


def bundled_names():
    """The names under each heading of `fccu list`."""
    listing = CliRunner().invoke(fccu.cli.fccu, ["list"], catch_exceptions=False).output
    sections = re.findall(r"^(\w+):\n((?:  .*\n)+)", listing, re.MULTILINE)
    return {title.lower(): re.findall(r"^  (\S+)", rows, re.MULTILINE) for title, rows in sections}


async def describe_address_space(url):
    """The tags, methods and other variables of a server that has one user named after each role."""
    async with connected(url, "instructor") as tags:
        client = tags.client
        variables, methods = await _browse(client)
        historizing = await _read(client, variables, Attribute.Historizing)
        names = [name for name, is_tag in zip(variables, historizing, strict=True) if is_tag]
        described = {
            "namespace": (await client.get_namespace_array())[2],
            "conditions": (await tags.call("Simulation.ListSnapshots"))[0],
            "tags": await _describe_tags(client, names),
            "methods": await _describe_methods(client, list(filter(_is_sampled, methods))),
            "variables": sorted(filter(_is_sampled, set(variables) - set(names))),
        }
    for role in ROLES:
        async with connected(url, role) as tags:
            await _add_rights(tags.client, role, described)
    return described


def _is_sampled(name):
    return name.startswith(SAMPLE_ALARM) or not name.startswith("Alarms.")


async def _browse(client):
    """The names of the variables and the methods in the plant's namespace, without their properties."""
    variables, methods = [], []
    parents = [ua.NodeId(ua.ObjectIds.ObjectsFolder), ua.NodeId("PlantEventType", 2)]
    seen = set()
    while parents:
        hierarchical = ua.NodeId(ua.ObjectIds.HierarchicalReferences)
        request = ua.BrowseParameters()
        request.NodesToBrowse = [
            ua.BrowseDescription(parent, ua.BrowseDirection.Forward, hierarchical, True, 0, 63)
            for parent in parents
        ]
        parents = []
        for result in await client.uaclient.browse(request):
            for child in result.References:
                name = child.NodeId.Identifier
                if child.NodeId.NamespaceIndex != 2 or name in seen:
                    continue
                seen.add(name)
                if child.NodeClass == ua.NodeClass.Variable:
                    variables.append(name)
                elif child.NodeClass == ua.NodeClass.Method:
                    methods.append(name)
                else:
                    parents.append(ua.NodeId(name, 2))
    return variables, methods


async def _read(client, names, attribute=Attribute.Value, suffix=""):
    """One attribute of many nodes, with None for a node that does not exist."""
    values = []
    for first in range(0, len(names), 1000):
        nodes = [ua.NodeId(name + suffix, 2) for name in names[first : first + 1000]]
        values += await client.uaclient.read_attributes(nodes, attribute)
    return [value.Value.Value if value.Value else None for value in values]


async def _describe_tags(client, names):
    columns = (
        await _read(client, names, Attribute.DataType),
        await _read(client, names, Attribute.AccessLevel),
        await _read(client, names, suffix=".EngineeringUnits"),
        await _read(client, names, suffix=".EURange"),
    )
    described = {}
    for name, data_type, access, unit, limits in zip(names, *columns, strict=True):
        described[name] = {"type": ua.ObjectIdNames[data_type.Identifier]}
        if unit:
            described[name]["unit"] = unit.DisplayName.Text or ""
        if limits and access & ua.AccessLevel.CurrentWrite.mask:
            described[name] |= {"low": limits.Low, "high": limits.High}
    return described


async def _describe_methods(client, names):
    described = {name: {} for name in names}
    for side in ("Input", "Output"):
        lists = await _read(client, names, suffix=f".{side}Arguments")
        for name, arguments in zip(names, lists, strict=True):
            for position, argument in enumerate(arguments or [], 1):
                data_type = ua.ObjectIdNames[argument.DataType.Identifier]
                brackets = "[]" if argument.ValueRank == 1 else ""
                described[name][f"{side.lower()} {position}"] = f"{argument.Name}: {data_type}{brackets}"
    return described


async def _add_rights(client, role, described):
    """Add the role's initial, as docs/reference/tags.md has it, to all that the role may read, write or call."""
    initial = role[0].upper()
    tags, methods = described["tags"], described["methods"]
    levels = await _read(client, list(tags), Attribute.UserAccessLevel)
    for facts, level in zip(tags.values(), levels, strict=True):
        if level & ua.AccessLevel.CurrentRead.mask:
            facts.setdefault("read", []).append(initial)
        if level & ua.AccessLevel.CurrentWrite.mask:
            facts.setdefault("write", []).append(initial)
    permissions = await _read(client, list(methods), Attribute.UserExecutable)
    for facts, is_allowed in zip(methods.values(), permissions, strict=True):
        if is_allowed:
            facts.setdefault("call", []).append(initial)
