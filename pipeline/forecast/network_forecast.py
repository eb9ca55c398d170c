"""The forecast for a whole network, as routers use it: six horizons, then a fade to the profile."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from enum import IntEnum
from functools import cached_property
from typing import Literal, Self

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast import lognormal
from pipeline.forecast.calendar import HORIZONS, interpolate
from pipeline.forecast.districts import District, plan_districts
from pipeline.forecast.profile import Profile
from pipeline.forecast.profile_sums import ProfileSums
from pipeline.moments.statistics import BIN_S, bin_of
from pipeline.network.model import Network

MAX_SIGMA = 1.5
_FADE_BINS = 6.0
Basis = Literal["forecast", "profile", "network"]


class Evidence(IntEnum):
    """The best evidence behind a segment's forecast. Stored by number."""

    NETWORK = 0  # its speed limit, or the mean_s that the network gives
    NEARBY = 1  # its neighbours and its road class
    PROFILE = 2  # its own history
    LIVE = 3  # observed within the last hour


@dataclass(frozen=True, eq=False)
class DistrictForecast:
    time: float  # when the first horizon's bin begins
    segments: Ints
    mu: Floats  # [horizon, segment]
    sigma: Floats
    source: Ints


@dataclass(frozen=True, eq=False)
class DistrictProfile:
    """Usual times. exp(mu + sigma² / 2) is a true mean, so it adds up along a route."""

    segments: Ints
    mu: Floats  # [kind of day, knot, segment]
    sigma: Floats
    source: Ints
    support: Floats  # by segment

    @classmethod
    def of(cls, district: District, profile: Profile) -> Self:
        own = np.s_[..., : district.size]
        sigma = np.minimum(np.sqrt(profile.variance[own], dtype=np.float32), MAX_SIGMA)
        mu = profile.log_mean[own] + profile.lift[own] - sigma**2 / 2
        cases = [profile.observed > 0, profile.observed.any() & district.borrows]
        source = np.select(cases, [Evidence.PROFILE, Evidence.NEARBY], Evidence.NETWORK)
        return cls(
            district.segments[own], mu, sigma, source[own].astype(np.int16), profile.observed[own]
        )


@dataclass(frozen=True, eq=False)
class NetworkForecast:
    """Never changed once built. A segment without a forecast keeps the network's times."""

    network: Network
    zone: tzinfo
    forecasts: dict[int, DistrictForecast]
    profiles: dict[int, DistrictProfile]
    history_end: float | None = None  # stands for `time` where there are profiles alone

    @classmethod
    def assumed(cls, network: Network, zone: tzinfo = UTC) -> Self:
        return cls(network, zone, {}, {})

    @classmethod
    def from_history(cls, network: Network, zone: tzinfo, sums: ProfileSums) -> Self:
        """Profiles alone: the usual times that a running system would make of the same history."""
        profiles = {}
        for district in plan_districts(network) if len(sums) else []:
            profile = Profile.from_sums(district, sums, zone)
            profiles[district.number] = DistrictProfile.of(district, profile)
        return cls(network, zone, {}, profiles, sums.last_time)

    def usual(self) -> Self:
        """The same, with live data left out."""
        return replace(self, forecasts={}, history_end=self.time)

    def updated(
        self, forecasts: dict[int, DistrictForecast], profiles: dict[int, DistrictProfile]
    ) -> Self:
        return replace(
            self, forecasts=self.forecasts | forecasts, profiles=self.profiles | profiles
        )

    @cached_property
    def time(self) -> float | None:
        """The end of the newest bin that every district's forecast has seen."""
        return min((one.time for one in self.forecasts.values()), default=self.history_end)

    @cached_property
    def source(self) -> Ints:
        source = np.zeros(self.network.segment_count, np.int16)
        for part in (self.profiles | self.forecasts).values():
            source[part.segments] = part.source
        return source

    @cached_property
    def support(self) -> Floats:
        """For each segment, the effective number of observations behind its profile."""
        support = np.zeros(self.network.segment_count, np.float32)
        for profile in self.profiles.values():
            support[profile.segments] = profile.support
        return support

    def basis(self, now: float) -> Basis:
        return basis_of(self.time, self._best_source, now)

    def moments(self, bins: Iterable[int]) -> tuple[Floats, Floats]:
        """Mean and standard deviation, as [bin, segment]."""
        bins = list(bins)
        priors = self.network.prior_mean_s, self.network.prior_std_s
        mean_s, std_s = (np.tile(one.astype(np.float32), (len(bins), 1)) for one in priors)
        for district, part in (self.profiles | self.forecasts).items():
            if (known := part.source > Evidence.NETWORK).any():
                mean, std = lognormal.moments(*self._parameters(district, bins))
                segments = part.segments[known]
                mean_s[:, segments], std_s[:, segments] = mean[:, known], std[:, known]
        return mean_s, std_s

    @cached_property
    def _best_source(self) -> int:
        return int(self.source.max())

    def _parameters(self, district: int, bins: list[int]) -> tuple[Floats, Floats]:
        """mu and sigma. Before and after the horizons, the nearest one fades to the profile."""
        forecast, profile = self.forecasts.get(district), self.profiles.get(district)
        if forecast is None:
            return self._usual(self.profiles[district], bins)
        first = bin_of(forecast.time)
        ahead = np.array(bins, int) - first
        horizons = np.clip(ahead, 0, HORIZONS - 1)
        mu, sigma = (one[horizons].astype(np.float32) for one in (forecast.mu, forecast.sigma))
        if profile is not None and (outside := ahead != horizons).any():
            lasting = np.exp(-np.abs(ahead - horizons)[outside, None] / _FADE_BINS)
            lasting = lasting.astype(np.float32)
            usual_mu, usual_sigma = self._usual(profile, (first + ahead[outside]).tolist())
            ends = interpolate(profile.mu, [first, first + HORIZONS - 1], self.zone)
            departure = mu[outside] - ends[(ahead[outside] > 0).astype(int)]
            mu[outside] = usual_mu + lasting * departure
            sigma[outside] = usual_sigma + lasting * (sigma[outside] - usual_sigma)
        return mu, sigma

    def _usual(self, profile: DistrictProfile, bins: list[int]) -> tuple[Floats, Floats]:
        return interpolate(profile.mu, bins, self.zone), interpolate(profile.sigma, bins, self.zone)


def basis_of(forecast_time: float | None, best_source: int, now: float) -> Basis:
    """`profile` once the forecast's horizons have passed, or when it saw no live traffic."""
    if forecast_time is None or best_source == Evidence.NETWORK:
        return "network"
    fresh = abs(now - forecast_time) < HORIZONS * BIN_S
    return "forecast" if fresh and best_source == Evidence.LIVE else "profile"
