"""Bytes of any layer to fields, and advice when they do not decode."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...codecs.errors import DecodeError, InputError
from ...codecs.etcs.language import M_VERSIONS
from ...codecs.stack.language import Decoded, Options, read_language
from ...codecs.stack.layers import FRAME_LAYERS, LANGUAGE_LAYERS, Layer
from .pasted import parse_hex
from .telegrams import is_telegram_sized, parse_telegram, shaping

if TYPE_CHECKING:
    from ...codecs.stack.frames import FrameReader

LAYERS = (*LANGUAGE_LAYERS, *FRAME_LAYERS)

# Those with a check sum or an exact length, which bytes of another kind do not satisfy by chance.
_RECOGNISABLE = (Layer.ALE, Layer.HDLC, Layer.TRDP, Layer.RCDPS, Layer.ETCS, Layer.RBC)
_LONGEST_GROUP_DIGITS = 8


class Decoder:
    def __init__(self, layer: str, options: Options) -> None:
        if layer not in LAYERS:
            raise InputError(f"there is no layer {layer!r}; use one of {', '.join(LAYERS)}")
        self.latest = Decoded(Layer(layer), b"")
        """After an error, what could be read."""
        self._layer = Layer(layer)
        self._options = options
        self._frames: FrameReader | None = None

    def parse(self, text: str) -> bytes:
        if self._layer is Layer.BALISE:
            data = parse_telegram(text)
            is_shaped, words = shaping(data)
            if is_shaped:
                raise InputError(words)
            return data
        try:
            return parse_hex(text)
        except InputError as error:
            if not is_telegram_sized(text):
                raise
            raise InputError(f"{error}\n  It has the size of a telegram: give --layer balise.") from None

    def decode(self, data: bytes) -> Iterator[Decoded]:
        """One result, or one for each frame of a stream."""
        self.latest = Decoded(self._layer, data)
        if self._layer in LANGUAGE_LAYERS:
            read_language(self.latest, self._options)
            yield self.latest
            return
        # Loaded here so that decoding ETCS starts quickly.
        from ...codecs.stack.frames import FrameReader, split_frames

        self._frames = self._frames or FrameReader(self._options)
        for frame in split_frames(self._layer, data):
            self._frames.read(result := Decoded(self._layer, frame))
            yield result

    def advice(self, data: bytes) -> str:
        """The flag with which bytes that failed do decode, if there is one."""
        layer, options = self._layer, self._options
        trials = {f"--etcs-version {each}": (layer, options._replace(version=each)) for each in M_VERSIONS}
        trials["--skip-unknown"] = layer, options._replace(skip_unknown=True)
        trials |= {
            f"--layer {each}": (each, options)
            for each in (*_RECOGNISABLE, Layer.SAFETY, Layer.X224, Layer.BALISE)
        }
        for flag, (layer, options) in trials.items():
            if _is_clean(layer, options, data):
                return f"; it decodes with {flag}"
        is_shaped, words = shaping(data)
        return f"; {words}" if is_shaped or (words and self._layer is Layer.BALISE) else ""

    def separate(self, arguments: list[str]) -> list[str]:
        """Each argument is a message, unless they are the groups of one that was pasted without quotes."""
        joined = " ".join(arguments)
        if all(len(each.removeprefix("0x").strip(",")) <= _LONGEST_GROUP_DIGITS for each in arguments):
            return [joined]
        return [joined] if not self._takes(arguments[0]) and self._takes(joined) else arguments

    def _takes(self, text: str) -> bool:
        try:
            return bool(list(Decoder(self._layer, self._options).decode(self.parse(text))))
        except InputError:
            return False


def _is_clean(layer: Layer, options: Options, data: bytes) -> bool:
    try:
        results = list(Decoder(layer, options).decode(data))
    except DecodeError:
        return False
    return layer in _RECOGNISABLE or not any(result.warnings for result in results)
