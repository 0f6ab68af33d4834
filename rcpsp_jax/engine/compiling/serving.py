"""Which form of the kernels serves on a device, and what takes its place when it fails."""

import threading
from typing import Any

import jax

from ...errors import DeviceError, first_line, note
from ...kernels import forms
from ...kernels.arrays import option
from ...problem import Bucket, common
from ...search import fingerprint
from ..hardware.machine import Machine
from . import selfcheck
from .disk_cache import DiskCache
from .program_cache import ProgramCache
from .programs import Inputs

_verdicts: dict[tuple[Any, ...], bool] = {}
_checking = threading.RLock()


class Forms:
    def __init__(self, machine: Machine, device: jax.Device, cache: DiskCache | None) -> None:
        self._wanted = machine.kernels
        self._cache = cache
        self._takes_lax = device.platform == "cpu" or ("lax" in machine.fallbacks and machine.kernels == "auto")
        self.preferred, self._why = forms.choose(machine.kernels, forms.platform_of(device))
        self._said: set[str] = set()
        self._searched: dict[tuple[Any, ...], bool] = {}  # verdicts, by device and program
        self._faults: dict[tuple[jax.Device, Bucket], str] = {}  # of the preferred form

    def explain(self) -> None:
        self._say(self._why)

    def _say(self, text: str | None) -> None:
        if text and text not in self._said:
            self._said.add(text)
            note(text)

    def serving(self, device: jax.Device, bucket: Bucket) -> str:
        form, why = forms.choose(self._wanted, forms.platform_of(device), bucket)
        self._say(why)
        return "lax" if (device, bucket) in self._faults else form

    def give_up(self, device: jax.Device, form: str, bucket: Bucket, error: Exception) -> None:
        """Let the lax form serve this bucket from now on, or raise DeviceError if it may not or has failed too."""
        fault = (
            str(error) if isinstance(error, DeviceError) else f"the {form} kernels did not run ({first_line(error)})"
        )
        if form == "lax" or not self._takes_lax:
            raise DeviceError(", and ".join(filter(None, [self._faults.get((device, bucket)), fault]))) from error
        self._faults[device, bucket] = fault

    def verify(self, device: jax.Device, form: str, inputs: Inputs, programs: ProgramCache) -> None:
        """Raise DeviceError unless the form passes its self-check for such a batch."""
        bucket = inputs.problem.bucket
        has_cpu = "cpu" in (option("jax_platforms") or "cpu")
        with _checking:
            if device.platform == "cpu" and form == "lax":  # the specification itself
                is_sound = True
            elif form != "native" and has_cpu and not fingerprint.foreign(inputs.params):
                key = device, programs.get(inputs, device, meanwhile=bool)
                search = selfcheck.Search(inputs, programs)
                is_sound = self._searched.get(key) or selfcheck.matches(device, form, bucket, search)
                self._searched[key] = is_sound
            else:
                is_sound = self._gives_textbook_schedules(device, form, bucket)
        if not is_sound:
            raise DeviceError(f"the {form} kernels failed their self-check")
        if fault := self._faults.get((device, bucket)):
            self._say(f"on {device.device_kind}, {fault}, so slower ones take their place")

    def verified(self, device: jax.Device, bucket: Bucket) -> str:
        """Find the form that serves single passes, which are compared with a textbook's."""
        if (form := self.serving(device, bucket)) == "lax":
            return form
        with _checking:
            if self._gives_textbook_schedules(device, form, bucket):
                return form
        self.give_up(device, form, bucket, DeviceError(f"the {form} kernels failed their self-check"))
        self._say(f"on {device.device_kind}, {self._faults[device, bucket]}, so slower ones take their place")
        return "lax"

    def _gives_textbook_schedules(self, device: jax.Device, form: str, bucket: Bucket) -> bool:
        # Warp builds a kernel for each bucket. The others are the same code for all.
        bucket = bucket if form == "warp" else common([selfcheck.smallest_like(bucket)])
        key = repr(("self-check", form, forms.version(form), bucket))
        if (device, key) not in _verdicts:
            stored = self._cache.load(key, device) if self._cache else None
            if stored and form == "warp":
                selfcheck.trace(form, bucket)
            _verdicts[device, key] = stored == b"passed" if stored else selfcheck.matches(device, form, bucket)
            if self._cache and not stored:
                self._cache.save(key, device, b"passed" if _verdicts[device, key] else b"failed")
        return _verdicts[device, key]
