"""The backing: one elastic layer or a stack of them, and its outline."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import accumulate
from typing import Any, ClassVar

from fibrils.runtime.digits import apart
from fibrils.runtime.errors import InputError
from fibrils.specimen import keys
from fibrils.specimen.keys import Section, key

MOST_BELOW = 10
"""A stack may have this many layers under the top one, which is as many as are tested."""
MOST_CONTRAST = 1e6
"""The layers' moduli may differ by this factor, up to which both routes are tested."""


@keys.section
class Layer(Section):
    """One layer of a stack, bonded to its neighbours."""

    name: ClassVar[str] = "backing.below"
    modulus: float = key(keys.positive, dimension="stress")
    poisson: float = key(keys.poisson_ratio)
    thickness: float = key(keys.positive_or_infinite, dimension="length")

    @property
    def plane_strain_modulus(self) -> float:
        """E* = E / (1 - nu^2)."""
        return self.modulus / (1 - self.poisson**2)


@keys.section
class Backing(Section):
    """An elastic layer, on any layers `below` it, held at the base of the last.

    It is unbounded sideways, a cylinder or a box. `modulus`, `poisson` and `thickness` are the
    top layer's.
    """

    name: ClassVar[str] = "backing"
    modulus: float = key(keys.positive, dimension="stress")
    poisson: float = key(keys.poisson_ratio)
    thickness: float = key(keys.positive_or_infinite, dimension="length")
    base: str = key(keys.one_of("bonded", "sliding"), default="bonded")
    radius: float | None = key(keys.positive, default=None, dimension="length")
    size: tuple[float, float] | None = key(keys.positive_pair, default=None, dimension="length")
    top: str = key(keys.one_of("flat", "fitted"), default="flat")
    below: tuple[Layer, ...] = key(tuple, default=())

    def __post_init__(self) -> None:
        object.__setattr__(self, "below", _layers(self.below))
        super().__post_init__()
        if self.radius is not None and self.size is not None:
            raise InputError("backing.size: give radius (a cylinder) or size (a box), not both")
        names, layers = ["backing", *map(layer_name, range(len(self.below)))], self.layers
        for name, layer in zip(names[:-1], layers, strict=False):
            if math.isinf(layer.thickness):
                raise InputError(
                    f"{name}.thickness: only the last layer may be inf, and backing.below puts "
                    "another under this one"
                )
        if self.is_pad and math.isinf(self.depth):
            raise InputError(
                f"{names[-1]}.thickness: a pad of finite width needs a finite thickness; "
                "an endless column has no stiffness"
            )
        moduli = [layer.modulus for layer in layers]
        if max(moduli) > MOST_CONTRAST * min(moduli) * (1 + 1e-9):
            stiff, soft = (names[moduli.index(end(moduli))] for end in (max, min))
            contrast, limit = apart(max(moduli) / min(moduli), MOST_CONTRAST)
            raise InputError(
                f"{stiff}.modulus: is {contrast} times {soft}.modulus, and "
                f"the limit is {limit}; leave out a last layer that is as good as rigid"
            )

    @property
    def plane_strain_modulus(self) -> float:
        """The top layer's E* = E / (1 - nu^2)."""
        return self.modulus / (1 - self.poisson**2)

    @property
    def layers(self) -> tuple[Layer, ...]:
        """Every layer, from the top down."""
        own = Layer(modulus=self.modulus, poisson=self.poisson, thickness=self.thickness)
        return (own, *self.below)

    @property
    def interfaces(self) -> tuple[float, ...]:
        """The depths at which one layer meets the next."""
        return tuple(accumulate([self.thickness, *(each.thickness for each in self.below)]))[:-1]

    @property
    def depth(self) -> float:
        """The thickness of all the layers together."""
        return sum((layer.thickness for layer in self.below), self.thickness)

    @property
    def is_stack(self) -> bool:
        """Whether there is more than one layer."""
        return bool(self.below)

    @property
    def is_half_space(self) -> bool:
        """Whether it is one material without end. A stack on a half-space is not."""
        return math.isinf(self.thickness)

    @property
    def is_pad(self) -> bool:
        """Whether the width is finite."""
        return self.radius is not None or self.size is not None

    def wide(self) -> "Backing":
        """Return the same layers, unbounded sideways."""
        return replace(self, radius=None, size=None)

    def flat(self) -> "Backing":
        """Return the same layers with a flat top."""
        return replace(self, top="flat")

    def one_material(self) -> "Backing":
        """Return a backing as deep as this one, all of the top layer's material."""
        return replace(self, thickness=self.depth, below=())

    def half_space(self) -> "Backing":
        """Return the flat half-space of the top layer's material."""
        return Backing(modulus=self.modulus, poisson=self.poisson, thickness=math.inf)

    def changed(self, values: Mapping[str, Any]) -> "Backing":
        """Return a copy with other values, by keys such as `thickness` and `below.0.modulus`."""
        own = {name: value for name, value in values.items() if "." not in name}
        below = [vars(layer).copy() for layer in _layers(own.pop("below", self.below))]
        for dotted in values.keys() - own.keys() - {"below"}:
            _, number, name = dotted.split(".")
            if int(number) >= len(below):
                raise InputError(
                    f"backing.{dotted}: there is no such layer; backing.below has {len(below)}, "
                    "counted from 0"
                )
            below[int(number)][name] = values[dotted]
        return replace(self, below=_layers(below), **own)


def layer_name(number: int) -> str:
    """Return what the keys of one of the layers below start with."""
    return f"backing.below.{number}"


def _layers(given: Any) -> tuple[Layer, ...]:
    is_list = isinstance(given, list | tuple)
    if not is_list or not all(isinstance(entry, Layer | Mapping) for entry in given):
        raise InputError(
            "backing.below: must be a list of layers, each a table under its own "
            "[[backing.below]], with two pairs of brackets"
        )
    if len(given) > MOST_BELOW:
        raise InputError(f"backing.below: has {len(given)} layers; the limit is {MOST_BELOW}")
    return tuple(_layer(entry, layer_name(k)) for k, entry in enumerate(given))


def _layer(given: Layer | Mapping[str, Any], name: str) -> Layer:
    if isinstance(given, Layer):
        return given
    known = [spec.name for spec in fields(Layer)]
    for unknown in (each for each in given if each not in known):
        raise InputError(f"{name}.{unknown}: {unknown_in_layer(str(unknown))}")
    for missing in (each for each in known if each not in given):
        raise InputError(f"{name}.{missing}: is missing")
    for spec in fields(Layer):  # Checked here, an error has the layer's number.
        rule, dimension = spec.metadata["rule"], spec.metadata["dimension"]
        keys.checked(f"{name}.{spec.name}", rule, given[spec.name], dimension)
    return Layer(**given)


def unknown_in_layer(name: str) -> str:
    """Return why a layer has no such key."""
    if name in (spec.name for spec in fields(Backing)):
        return "belongs to the whole backing; write it under [backing], above [[backing.below]]"
    return keys.why_unknown(Layer.name, name)
