"""Known hashes of the libraries' instances, so that a figure under a set's name is of that set."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError, quiet
from .entries import Entry


class Known(NamedTuple):
    files: str  # of the members' checksums in one copy of the library, which tells that copy at no cost
    projects: str  # of what the files say, however they are laid out or packed


KNOWN = {
    "j30": Known("ac973e8ab18c8618", "6cd4bfd9a8dab935f8fea830cffa7be29bae161bed30d4eb88fc40bb402cca76"),
    "j60": Known("0f55a4beef33ed5e", "2c36b3340500f0a8533ef201444f98ef308e01ba03c8e10b25662384e9364d8f"),
    "j90": Known("7c304d1205a5d5bf", "0751334ecc12dac37cd5447c9eaeefb1c01150c0b0e4730362ac27cf827b5e7d"),
    "j120": Known("cbc99a710d4aaa84", "fb1944afe91abe6db3d6c29f9b8a174fe5d9695d78195f180087f0916362f20c"),
    "j120-sample": Known("c3b757f6c7290aad", "efff54976ed95955c0acf4d326334e0dc15184482d73607b1b855f3938a80a0a"),
    "j10mm": Known("e1f563d4fa4cb1dc", "307afb3ea4136fcd422eebfaf9d5db428236b8e824854295f7794589462f67ea"),
    "j20mm": Known("967db378fd84e367", "ab74699673ba0ab78f68214406187659bd4d4adc5c7f6b95005eab291a28f6e3"),
    "j30mm": Known("1b6b515bca5f2f3a", "f7abfc911d6b8316c80ec6fd5f9c3ac7fb7e7cf8723e17239ebc8dfef287f6df"),
    "mmlib50": Known("40450d3276090a82", "e94fff4ca9c4f0f3011a2c41fdfd28facc9459ed2dadacddefd890a78df0c45a"),
    "mmlib100-sample": Known("a332aa5052205e4f", "45ecbfe880828235c00181d1c733adb540609974047dcaad4fc655259b045748"),
}


def _sha256(values: list[str]) -> str:
    return hashlib.sha256(" ".join(values).encode()).hexdigest()


def of_files(entries: Sequence[Entry]) -> str:
    return _sha256([entry.fingerprint for entry in entries])[:16]


def of_projects(entries: Sequence[Entry]) -> str:
    with quiet():
        return _sha256([entry.load().exact.digest for entry in entries])


def refuse_other(name: str, entries: Sequence[Entry], source: str, *, is_trusted: bool) -> None:
    """Raise unless these are the set's instances. Checksums suffice where nobody can have forged them."""
    known = KNOWN[name]
    if not (is_trusted and of_files(entries) == known.files) and of_projects(entries) != known.projects:
        raise InputError(
            f"{source}: its instances do not have the known hash of {name}; "
            "fetch it again, or give its path to run it as a set of your own"
        )
