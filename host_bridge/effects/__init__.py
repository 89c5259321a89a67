"""Effect chains: pedalboard's effects and the user's plug-ins, streamed and kept in time."""

from host_bridge.effects.chain import Chain, parse_chain
from host_bridge.effects.effect import EffectError
from host_bridge.effects.render import apply_chain

__all__ = ["Chain", "EffectError", "apply_chain", "parse_chain"]
