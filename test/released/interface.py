"""The public interface as lines of text, each a fact on which a user's program may rely.

`python interface.py FOLDER`, run on a release, writes that release's facts. It uses only what
users can, so that it runs on any version.
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import re
import secrets
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bicycle_mpc
from bicycle_mpc.cli import main

NODES = ("controller_node", "plant_node", "sandbox_node", "scenario_node")
PATIENCE = 60.0  # s


def python_facts():
    for name in bicycle_mpc.__all__:
        value = getattr(bicycle_mpc, name)
        yield f"{name} is exported"
        if not inspect.isclass(value):
            yield from _call_facts(name, value)
        elif issubclass(value, enum.Enum):
            yield from (f"{name}.{member.name} is {member.value!r}" for member in value)
        elif issubclass(value, Exception):
            yield f"{name} is a ValueError: {issubclass(value, ValueError)}"
        else:
            yield from _class_facts(name, value)


def _class_facts(name, kind):
    # The defaults of Settings are tuning, which may improve.
    yield from _call_facts(name, kind, defaults=name != "Settings")
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for member in sorted({*dir(kind), *(field.name for field in fields)}):
        if not member.startswith("_"):
            yield f"{name}.{member} exists"
            if inspect.isroutine(method := getattr(kind, member, None)):
                yield from _call_facts(f"{name}.{member}", method)


def _call_facts(name, function, defaults=True):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"{name} requires ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for place, parameter in enumerate(parameters, start=1):
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            shown = defaults and parameter.default is not parameter.empty
            yield f"{name} takes {parameter.name}={repr(parameter.default) if shown else ''}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} in place {place}"


def command_line_facts():
    overview = _help()
    yield from (f"bicycle-mpc takes {flag}" for flag in re.findall(r"^  (--\S+)", overview, re.M))
    for kind, names in re.findall(r"(scenarios|vehicles): ([^.]+)\.", overview):
        yield from (f"{name} is one of the {kind}" for name in re.findall(r"\w+", names))
    for command in re.findall(r"^    (\w+) ", overview, re.M):
        usage = " ".join(_help(command).split("\n\n")[0].split()[3:])
        usage = re.sub(r"[A-Z][A-Z_=,]*", "VALUE", usage)  # their names are only help
        optional = r"\[(?:[^][]|\[[^][]*\])*\]"
        yield f"{command} requires ({' '.join(re.sub(optional, '', usage).split())})"
        yield from (f"{command} takes {each}" for each in re.findall(optional, usage))


def _help(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def ros_facts(expected=(), arguments=()):
    """Starts the four nodes, and asks the graph until it shows the `expected` facts."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.node import NodeNameNonExistentError

    namespace = f"/released_{secrets.token_hex(4)}"
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        for name in NODES:
            command = [sys.executable, "-m", f"bicycle_mpc.ros.{name}", "--ros-args", *arguments]
            command += ["-r", f"__ns:={namespace}", "-p", "compile:=false"]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
        context = rclpy.Context()
        rclpy.init(context=context)
        stack.callback(rclpy.shutdown, context=context)
        node = rclpy.create_node("observer", namespace=namespace, context=context)
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        stack.callback(executor.shutdown)

        facts = {fact for name in NODES for fact in _parameter_facts(node, executor, name)}
        deadline = time.monotonic() + (PATIENCE if expected else 5)
        while time.monotonic() < deadline and not (expected and facts.issuperset(expected)):
            executor.spin_once(timeout_sec=0.1)
            with contextlib.suppress(NodeNameNonExistentError):  # not discovered yet
                facts.update(fact for name in NODES for fact in _graph_facts(node, name))
    return sorted(facts)


def _graph_facts(observer, name):
    namespace = observer.get_namespace()
    for verb, query in (
        ("publishes", observer.get_publisher_names_and_types_by_node),
        ("subscribes to", observer.get_subscriber_names_and_types_by_node),
        ("serves", observer.get_service_names_and_types_by_node),
    ):
        for topic, kinds in query(name, namespace):
            relative = topic.removeprefix(f"{namespace}/")
            # These are rclpy's own, or need a message package that may be missing.
            if not relative.startswith((f"{name}/", "/rosout", "/parameter_events", "/tf")):
                yield from (f"{name} {verb} {relative} as {kind}" for kind in kinds)


def _parameter_facts(observer, executor, name):
    from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    def call(kind, service, **request):
        client = observer.create_client(kind, f"{name}/{service}")
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:  # a reply can be lost while discovery settles
            if client.wait_for_service(1.0):
                reply = client.call_async(kind.Request(**request))
                executor.spin_until_future_complete(reply, timeout_sec=1.0)
                if reply.done():
                    return reply.result()
        raise TimeoutError(f"{name} does not answer")

    names = call(ListParameters, "list_parameters").result.names
    names = [each for each in names if each != "start_type_description_service"]  # rclpy's own
    values = call(GetParameters, "get_parameters", names=names).values
    descriptors = call(DescribeParameters, "describe_parameters", names=names).descriptors
    tuning = {field.name for field in dataclasses.fields(bicycle_mpc.Settings)}
    for parameter, value, descriptor in zip(names, values, descriptors, strict=True):
        tuned = name == "controller_node" and parameter in tuning
        default = "" if tuned else f" = {parameter_value_to_python(value)!r}"
        yield f"{name} has {parameter}{default}"
        if not descriptor.read_only:
            yield f"{name} lets {parameter} change"
        if choices := re.match("one of (.+)", descriptor.additional_constraints):
            yield from (f"{name} lets {parameter} be {each}" for each in choices[1].split(", "))


if __name__ == "__main__":
    for facts in (python_facts, command_line_facts, ros_facts):
        file = Path(sys.argv[1], facts.__name__.removesuffix("_facts") + ".txt")
        file.write_text("".join(f"{fact}\n" for fact in facts()), encoding="utf-8")
