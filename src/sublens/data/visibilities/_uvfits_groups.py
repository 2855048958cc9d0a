"""What the header and the random parameters of UVFITS say of each group (AIPS Memo 117, Greisen 2016)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from astropy.io import fits

from sublens.errors import InputError

# No baseline, even to a spacecraft, is so many light-seconds long.
_LONGEST_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Groups:
    """A group holds one baseline's spectra at one time."""

    hdus: fits.HDUList

    @property
    def header(self) -> fits.Header:
        return self.hdus[0].header

    @property
    def count(self) -> int:
        return self.header["GCOUNT"]

    @cached_property
    def axes(self) -> dict[str, int]:
        """Their numbers, by name."""
        numbers = range(2, self.header["NAXIS"] + 1)
        return {str(self.header.get(f"CTYPE{k}", "")).strip().upper().split("-")[0]: k for k in numbers}

    def of_axis(self, keyword: str, axis: str, default: float = 0.0) -> Any:
        return self.header.get(f"{keyword}{self.axes[axis]}", default) if axis in self.axes else default

    def pixels_along(self, axis: str) -> np.ndarray:
        """Counted from the reference one."""
        return np.arange(1, self.of_axis("NAXIS", axis) + 1) - self.of_axis("CRPIX", axis, 1)

    @cached_property
    def polarisations(self) -> np.ndarray:
        """Their codes: 1 to 4 for I, Q, U and V; −1 to −4 for RR, LL, RL and LR; −5 to −8 for XX, YY, XY and YX."""
        steps = self.of_axis("CDELT", "STOKES", 1) * self.pixels_along("STOKES")
        return np.round(self.of_axis("CRVAL", "STOKES") + steps).astype(int)

    def tables(self, kind: str) -> list[fits.BinTableHDU]:
        """Those of one kind, such as FG, from the first version to the last."""
        return sorted((hdu for hdu in self.hdus if hdu.name == f"AIPS {kind}"), key=lambda hdu: hdu.ver)

    def _names_of(self, name: str) -> list[str]:
        """A projection may follow a name, as in UU---SIN. Some writers put an underscore before a second part."""
        names = dict.fromkeys(self.hdus[0].data.parnames)
        return [own for own in names if own.upper().strip("_ ").split("-")[0] == name]

    def parameter(self, name: str) -> np.ndarray | None:
        """One that is stored in parts, for precision, is their sum."""
        parts = [self.hdus[0].data.par(own).astype(float) for own in self._names_of(name)]
        return np.sum(parts, axis=0) if parts else None

    def _numbers(self, name: str) -> np.ndarray:
        given = self.parameter(name)
        return np.ones(self.count, int) if given is None else np.rint(given).astype(int)

    @cached_property
    def sources(self) -> np.ndarray:
        return self._numbers("SOURCE")

    @cached_property
    def setups(self) -> np.ndarray:
        """The numbers of their rows in the FQ table."""
        return self._numbers("FREQSEL")

    @cached_property
    def julian_dates(self) -> np.ndarray | None:
        return self.parameter("DATE")

    @cached_property
    def stations(self) -> np.ndarray:
        """Each one's two antennas and its subarray, as three rows. Antennas that are not known are 0."""
        if self._names_of("ANTENNA1") and self._names_of("ANTENNA2"):
            return np.array([self._numbers(name) for name in ("ANTENNA1", "ANTENNA2", "SUBARRAY")])
        baselines = self.parameter("BASELINE")
        codes, hundredths = np.divmod(np.rint(100 * baselines) if baselines is not None else np.zeros(self.count), 100)
        # Arrays of over 255 antennas have a second code, which is Miriad's.
        pairs = np.where(codes > 65536, np.divmod(codes - 65536, 2048), np.divmod(codes, 256))
        return np.vstack([pairs, hundredths + 1]).astype(int)

    def baselines(self, declination: float | None) -> np.ndarray:
        """Each one's u and v in light-seconds, on the sky about a phase centre at this declination in degrees."""
        u, v, w = map(self.parameter, ("UU", "VV", "WW"))
        if u is None or v is None:
            raise InputError("UVFITS needs the parameters UU and VV")
        name = self._names_of("UU")[0].upper()
        if name.endswith("NCP"):
            if declination is None:
                raise InputError(f"its baselines ({name}) refer to the pole, and it has no declination to turn them by")
            v = v * np.sin(np.radians(declination)) + (0 if w is None else w) * np.cos(np.radians(declination))
        baselines = np.column_stack([u, v])
        if (longest := np.nanmax(abs(baselines))) < _LONGEST_SECONDS:
            return baselines
        if not name.startswith("UU-L"):
            raise InputError(f"its UU and VV reach {longest:.3g}, so they are not in seconds, as UVFITS requires")
        return baselines / self.of_axis("CRVAL", "FREQ")

    def cube(self, rows: slice) -> np.ndarray:
        """Some groups' data as (groups, IFs, channels, polarisations, parts), in the file's own unit."""
        names = [name for name in ("IF", "FREQ", "STOKES", "COMPLEX") if name in self.axes]
        if extra := [name for name in self.axes if name not in names and self.of_axis("NAXIS", name) > 1]:
            raise InputError(f"its {extra[0]} axis has several pixels, and only IF, FREQ, STOKES and COMPLEX may")
        stored = self.hdus[0].data[rows].data
        # Astropy applies BSCALE to random groups, but may miss BZERO.
        if (zero := self.header.get("BZERO")) and not self.hdus[0].columns[-1].bzero:
            stored = stored + zero
        # NumPy counts the axes from the other end, after that of the groups.
        order = [self.header["NAXIS"] + 1 - self.axes[name] for name in names]
        cube = np.moveaxis(stored, order, range(-len(order), 0))
        return cube.reshape(len(cube), -1, *cube.shape[-3:])
