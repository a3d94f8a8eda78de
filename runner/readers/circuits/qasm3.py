"""OpenQASM 3, including Braket's dialect, which has gate names of its own and includes nothing.

The reference parser gives the syntax tree. Running its classical part here (constants, loops, subroutines
and conditions that need no measurement) leaves a list of gates. `qiskit-qasm3-import` lacks variables, arrays,
subroutines, indices computed in a loop, and Braket's dialect.
"""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import openqasm3
from openqasm3 import ast
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier, Delay, Parameter, ParameterVector, Reset

from runner.readers import limits
from runner.readers.circuits import named_gates
from runner.readers.circuits.flatten import UNITARY_ONLY
from runner.readers.circuits.notes import noted
from runner.readers.circuits.qasm3_values import Bits, MeasuredValue, Qubits, Scope
from runner.readers.decoding.numbers import number
from runner.readers.read_error import ReadError, parsing, printable, quote

# The reference parser reads a few thousand statements a second.
_MOST_STATEMENTS = 200_000
_EXPANDED = "gates, once definitions and loops are expanded"
_HARMLESS_PRAGMA = re.compile(r"(?!braket)|braket\s+(?:result|verbatim)\b")
_UNITARY_PRAGMA = re.compile(r"braket\s+unitary\s*\(\s*\[(.*)\]\s*\)(.*)")


def read_qasm3(text: str) -> QuantumCircuit:
    """The circuit of a program without comments. Each `input` is a free parameter."""
    limits.check(text.count(";"), _MOST_STATEMENTS, "OpenQASM 3 statements")
    braket = not re.search(r"\binclude\b", text)
    if braket:
        text = _with_room_for_its_qubits(text)
    with parsing("OpenQASM 3"):
        program = _Program(braket)
        program.run(_parse(text).statements, program.globals)
        return program.circuit()


def _with_room_for_its_qubits(text: str) -> str:
    """Braket declares as many qubits as it uses, so with the qubits 0 and 5 it writes `qubit[2] q; h q[5];`."""
    declared = re.findall(r"\bqubit\b[^;]{0,200}", text)
    used = {int(index) for index in re.findall(r"\bq\[([0-9]{1,9})\]", text)}
    if used and declared == [f"qubit[{len(used)}] q"]:
        return text.replace(declared[0], f"qubit[{max(used) + 1}] q")
    return text


def _parse(text: str) -> ast.Program:
    try:
        # The parser's runtime prints its own complaints.
        with contextlib.redirect_stderr(io.StringIO()):
            return openqasm3.parse(text)
    except openqasm3.parser.QASM3ParsingError as error:
        cause: Any = error.__cause__
        token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
        if token is not None:
            found = "the end of the file" if token.text == "<EOF>" else quote(token.text)
            raise ReadError(f"not valid OpenQASM 3: did not expect {found}", token.line) from None
        place = re.match(r"L(\d+):C\d+: (.*)", str(error), re.DOTALL)
        if place:
            raise ReadError(f"not valid OpenQASM 3: {printable(place[2], 300)}", int(place[1])) from None
        raise


class _Program:
    def __init__(self, braket: bool) -> None:
        self.braket, self.globals = braket, Scope(true_division=braket)
        self.steps: named_gates.Steps = []
        # Each measurement as the number of steps before it, its qubit and its bit.
        self.measurements: list[tuple[int, int, int]] = []
        self.registers: dict[str, int] = {}
        self.inputs: list[Parameter] = []
        # Gates have names apart from variables, so an input may be called t or x.
        self.definitions: dict[str, ast.QuantumGateDefinition] = {}
        self.sizes: dict[str, int] = {}
        self.subroutines: dict[str, ast.SubroutineDefinition] = {}
        self.physical = self.bits = self.work = self.depth = 0
        self.repeats = 1

    def circuit(self) -> QuantumCircuit:
        if self.physical and self.registers:
            raise ReadError("declared qubits and physical ones, such as $0, cannot be mixed")
        sizes = {"q": self.physical} if self.physical else self.registers
        circuit = QuantumCircuit(*(QuantumRegister(size, name) for name, size in sizes.items()))
        circuit.add_bits(QuantumCircuit(0, self.bits).clbits)
        done = 0
        for before, qubit, bit in self.measurements:
            named_gates.extend(circuit, self.steps[done:before])
            circuit.measure(qubit, bit)
            done = before
        named_gates.extend(circuit, self.steps[done:])
        circuit.global_phase = sum(0 * parameter for parameter in set(self.inputs) - set(circuit.parameters))
        declared = [parameter.name for parameter in self.inputs]
        return noted(
            circuit, open_width=self.braket or self.physical > 0, declared=declared, by_name=self.braket
        )

    def run(self, statements: Sequence[Any], scope: Scope) -> None:
        self.depth += 1
        limits.check(self.depth, limits.NESTING, "nested gate definitions")
        for statement in statements:
            try:
                self.count(1)
                self.execute(statement, scope)
            except ReadError as error:
                error.line = error.line or statement.span.start_line
                raise
            except (ArithmeticError, ValueError) as error:
                cause = printable(str(error), 100) or "a number is too large"
                raise ReadError(f"cannot work out a value: {cause}", statement.span.start_line) from None
        self.depth -= 1

    def count(self, work: int) -> None:
        self.work += work
        limits.check(max(len(self.steps), self.work // 4), limits.GATES, _EXPANDED)

    def execute(self, node: Any, scope: Scope) -> None:
        match node:
            case ast.QuantumGate():
                self.apply(node, node.name.name, node.arguments, scope)
            case ast.QuantumPhase():
                self.apply(node, "gphase", [node.argument], scope)
            case ast.QuantumMeasurementStatement():
                self.measure(node.measure, node.target and scope.value(node.target), scope)
            case ast.QuantumReset():
                self.steps += [(Reset(), (qubit,)) for qubit in self.qubits(node.qubits, scope)]
            case ast.QuantumBarrier() | ast.DelayInstruction():
                self.wait(node, scope)
            case ast.ForInLoop():
                self.loop(node, scope)
            case ast.BranchingStatement() | ast.WhileLoop():
                self.branch(node, scope)
            case ast.Box():
                self.run(node.body, scope.block({}))
            case ast.CompoundStatement():
                self.run(node.statements, scope.block({}))
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call):
                self.call(call, scope)
            case ast.ClassicalAssignment(lvalue=ast.Identifier(name=name)):
                scope.assign(name, node.op.name, node.rvalue)
            case ast.Pragma():
                self.pragma(node.command.strip(), scope)
            case _:
                self.declare(node, scope)

    def declare(self, node: Any, scope: Scope) -> None:
        match node:
            case ast.Include():
                if node.filename not in ("stdgates.inc", "qelib1.inc"):
                    raise ReadError(
                        "only stdgates.inc can be included; paste other files' definitions into this one"
                    )
            case ast.QubitDeclaration():
                start, size = sum(self.registers.values()), self.size(node.size, scope)
                limits.check(start + size, limits.QUBITS, "qubits")
                scope.declare(node.qubit.name, Qubits(range(start, start + size)))
                self.registers[node.qubit.name] = size
            case ast.QuantumGateDefinition():
                self.define(node)
            case ast.SubroutineDefinition():
                self.subroutines[node.name.name] = node
            case ast.AliasStatement():
                scope.declare(node.target.name, scope.value(node.value))
            case ast.IODeclaration() if node.io_identifier.name == "input":
                scope.declare(node.identifier.name, self.input(node.identifier.name, node.type, scope))
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                start_value = getattr(node, "init_expression", None)
                if isinstance(node.type, ast.BitType):
                    bits = self.new_bits(self.size(node.type.size, scope))
                    scope.declare(node.identifier.name, bits)
                    if isinstance(start_value, ast.QuantumMeasurement):
                        self.measure(start_value, bits, scope)
                else:
                    scope.declare(node.identifier.name, scope.typed(node.type, start_value))
            case _:
                raise ReadError(f"a statement of the kind {type(node).__name__} is not supported")

    def define(self, node: ast.QuantumGateDefinition) -> None:
        """The size is found now, so that a gate that doubles with each definition is never expanded."""
        name = node.name.name
        calls = [statement.name.name for statement in node.body if isinstance(statement, ast.QuantumGate)]
        if name in self.definitions or name in calls:
            raise ReadError(f"gate {quote(name)} is defined twice, or in terms of itself")
        self.definitions[name], self.sizes[name] = node, sum(self.sizes.get(callee, 1) for callee in calls)

    def input(self, name: str, kind: Any, scope: Scope) -> Any:
        if not isinstance(kind, ast.ArrayType):
            self.inputs.append(Parameter(name))
            return self.inputs[-1]
        if len(kind.dimensions) != 1:
            raise ReadError("an input array must have one dimension")
        size = self.size(kind.dimensions[0], scope)
        limits.check(len(self.inputs) + size, limits.COLUMNS, "parameters")
        self.inputs += ParameterVector(name, size)
        return self.inputs[-size:]

    def size(self, node: Any, scope: Scope) -> int:
        size = 1 if node is None else scope.integer(node)
        if size < 1:
            raise ReadError(f"a size must be positive, found {size}")
        return size

    def new_bits(self, size: int) -> Bits:
        self.bits += size
        limits.check(self.bits, limits.GATES, "classical bits")
        return Bits(range(self.bits - size, self.bits))

    def qubits(self, node: Any, scope: Scope) -> Qubits:
        if isinstance(node, ast.Identifier) and node.name.startswith("$"):
            self.physical = max(self.physical, int(node.name[1:13]) + 1)
            limits.check(self.physical, limits.QUBITS, "qubits")
            return Qubits([int(node.name[1:])])
        qubits = scope.value(node)
        if not isinstance(qubits, Qubits):
            raise ReadError("expected a qubit or a register of them")
        return qubits

    def broadcast(self, nodes: Sequence[Any], scope: Scope) -> Iterator[tuple[int, ...]]:
        """The qubits of each gate that a statement on whole registers stands for."""
        operands = [self.qubits(node, scope) for node in nodes]
        lengths = {len(operand) for operand in operands} - {1} or {1}
        if len(lengths) > 1:
            raise ReadError(f"the registers of one gate differ in size: {sorted(lengths)}")
        for index in range(lengths.pop()):
            on = tuple(operand[index % len(operand)] for operand in operands)
            if len(set(on)) < len(on):
                raise ReadError("a gate is given one qubit twice")
            self.count(1)
            yield on

    def apply(self, node: Any, name: str, arguments: Sequence[Any], scope: Scope) -> None:
        angles = [1.0 * scope.number(argument) for argument in arguments]
        states: list[int] = []
        exponents = []
        for modifier in node.modifiers:
            kind = modifier.modifier.name
            if kind in ("ctrl", "negctrl"):
                count = self.size(modifier.argument, scope)
                limits.check(len(states) + count, limits.NESTING, "controls on one gate")
                states += [int(kind == "ctrl")] * count
            else:
                exponents.append(-1 if kind == "inv" else scope.number(modifier.argument))
        for on in self.broadcast(node.qubits, scope):
            if len(on) < len(states):
                raise ReadError(f"gate {quote(name)} has {len(states)} controls, but only {len(on)} qubits")
            steps = self.gate(name, angles, () if name == "gphase" else on[len(states) :])
            # A control commutes with a power, so all the controls can come last.
            for exponent in reversed(exponents):
                steps = named_gates.power(steps, exponent)
            self.steps += named_gates.controlled(steps, on[: len(states)], states)

    def gate(self, name: str, angles: list[Any], on: tuple[int, ...]) -> named_gates.Steps:
        """A gate that the file defines means what the file says, whatever else has that name."""
        if name not in self.definitions:
            return named_gates.named_gate(name, angles, on)
        definition = self.definitions[name]
        named_gates.check_call(name, (len(definition.arguments), len(definition.qubits)), angles, on)
        limits.check(self.sizes[name] * self.repeats, limits.GATES, _EXPANDED)
        values = {formal.name: angle for formal, angle in zip(definition.arguments, angles, strict=True)}
        values |= {formal.name: Qubits([qubit]) for formal, qubit in zip(definition.qubits, on, strict=True)}
        start = len(self.steps)
        self.run(definition.body, self.globals.block(values))
        steps = self.steps[start:]
        del self.steps[start:]
        return steps

    def call(self, node: ast.FunctionCall, scope: Scope) -> None:
        subroutine = self.subroutines.get(node.name.name)
        if subroutine is None or len(subroutine.arguments) != len(node.arguments):
            raise ReadError(
                f"no subroutine {quote(node.name.name)} of {len(node.arguments)} arguments is defined"
            )
        values = {}
        for formal, given in zip(subroutine.arguments, node.arguments, strict=True):
            if isinstance(formal, ast.QuantumArgument):
                values[formal.name.name] = self.qubits(given, scope)
            elif isinstance(formal.type, ast.ArrayReferenceType):
                values[formal.name.name] = scope.value(given)
            else:
                values[formal.name.name] = scope.typed(formal.type, given)
        self.run(subroutine.body, self.globals.block(values))

    def loop(self, node: ast.ForInLoop, scope: Scope) -> None:
        over = node.set_declaration
        values: Sequence[Any]
        if isinstance(over, ast.RangeDefinition):
            values = scope.span(over)[: limits.GATES + 1]
        elif isinstance(over, ast.DiscreteSet):
            values = [scope.typed(node.type, element) for element in over.values]
        elif not isinstance(values := scope.value(over), list):
            raise ReadError("a loop must run over a range, a set or an array")
        outer, self.repeats = self.repeats, self.repeats * len(values)
        limits.check(self.repeats, limits.GATES, _EXPANDED)
        real = isinstance(node.type, ast.FloatType | ast.AngleType)
        for value in values:
            self.count(1)
            self.run(node.block, scope.block({node.identifier.name: 1.0 * value if real else value}))
        self.repeats = outer

    def branch(self, node: Any, scope: Scope) -> None:
        try:
            if isinstance(node, ast.BranchingStatement):
                chosen = node.if_block if scope.number(node.condition, whole=True) else node.else_block
                self.run(chosen, scope.block({}))
            while isinstance(node, ast.WhileLoop) and scope.number(node.while_condition, whole=True):
                self.count(4)
                self.run(node.block, scope.block({}))
        except MeasuredValue:
            kind = "while_loop" if isinstance(node, ast.WhileLoop) else "if_else"
            raise ReadError(f"classical control ({kind}) is not supported; {UNITARY_ONLY}") from None

    def measure(self, node: Any, bits: Any, scope: Scope) -> None:
        """A measurement may lack a target, as Braket's may."""
        qubits = self.qubits(node.qubit, scope)
        bits = self.new_bits(len(qubits)) if bits is None else bits
        if not isinstance(bits, Bits) or len(bits) != len(qubits):
            raise ReadError(f"a measurement of {len(qubits)} qubits needs as many bits")
        self.count(len(qubits))
        self.measurements += [(len(self.steps), *pair) for pair in zip(qubits, bits, strict=True)]

    def wait(self, node: Any, scope: Scope) -> None:
        """A barrier or a delay, which holds all the qubits if it names none."""
        named = dict.fromkeys(qubit for operand in node.qubits for qubit in self.qubits(operand, scope))
        on = tuple(named or range(self.physical or sum(self.registers.values())))
        self.count(len(on))
        if isinstance(node, ast.QuantumBarrier):
            self.steps.append((Barrier(len(on)), on))
            return
        time = scope.value(node.duration)
        if not isinstance(time, ast.DurationLiteral):
            raise ReadError("a delay needs a plain duration, such as 100ns")
        length = int(time.value) if time.unit.name == "dt" else time.value
        self.steps += [(Delay(length, time.unit.name), (qubit,)) for qubit in on]

    def pragma(self, command: str, scope: Scope) -> None:
        if unitary := _UNITARY_PRAGMA.fullmatch(command):
            rows = [
                [number(cell) for cell in row.split(",")] for row in re.findall(r"\[([^][]*)\]", unitary[1])
            ]
            statement: Any = _parse(f"barrier {unitary[2]};").statements[0]
            if any(None in row or len(row) != 2 ** len(statement.qubits) for row in rows):
                raise ReadError("the pragma's matrix needs a plain number for each pair of basis states")
            for on in self.broadcast(statement.qubits, scope):
                self.steps += named_gates.matrix_gate(rows, on)
        elif not _HARMLESS_PRAGMA.match(command):
            raise ReadError(f"the pragma {quote(command)} changes the state; use plain gates instead")
