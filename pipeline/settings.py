"""Every setting of the running system. Each is read from `DUETIME_<NAME>`."""

from ipaddress import ip_address
from pathlib import Path
from typing import Any, Literal, Self

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from pipeline.errors import InputError
from schemas.topics import Topic

_PREFIX = "DUETIME_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    kafka: str | None = Field(None, description="Your brokers, as `host:port,host:port`.")
    postgres: SecretStr | None = Field(None, description="Your PostgreSQL, as a URL or a DSN.")
    topic_prefix: str = Field(
        "duetime", pattern=r"^[\w.-]{1,150}$", description="Starts every topic and group name."
    )
    postgres_schema: str = Field(
        "duetime", pattern=r"^[a-z_][a-z0-9_]{0,62}$", description="Holds every table and view."
    )
    data_dir: Path = Field(
        default_factory=lambda: user_data_path("duetime"),
        description="Where `up` keeps the embedded database.",
    )
    broker_port: int = Field(
        19092, ge=0, le=65535, description="The embedded broker's port; a free one if taken."
    )
    broker_keep_mb: float = Field(
        32, ge=1, le=500, description="The newest decisions, and dead letters, that it keeps."
    )

    kafka_tls: bool = Field(False, description="Connect to Kafka over TLS.")
    kafka_ca_file: Path | None = Field(None, description="Trust this CA, not the system's.")
    kafka_cert_file: Path | None = Field(None, description="Client certificate for mutual TLS.")
    kafka_key_file: Path | None = Field(None, description="Its private key.")
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = Field(
        None, description="`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`."
    )
    kafka_username: str | None = Field(None, description="SASL user.")
    kafka_password: SecretStr | None = Field(None, description="SASL password.")
    partitions: int = Field(
        4, ge=1, le=1024, description="Partitions of each new topic: the most workers of a role."
    )
    replication: int | None = Field(
        None, ge=1, description="Replicas of each new topic. Default: 3, or as many as brokers."
    )
    session_timeout_s: float = Field(
        30, ge=6, le=120, description="Silence after which a worker loses its partitions."
    )
    retry_s: float = Field(20, ge=0, description="How long to retry a server that is down.")

    lateness_s: float = Field(60, ge=0, description="How long a bin stays open after its end.")
    idle_s: float = Field(
        10, gt=0, description="Silence after which a partition holds no bin open."
    )
    external_clock: bool = Field(
        False, description="Set by `replay`, which closes bins itself so that runs repeat exactly."
    )
    predictor: Literal["combined", "paper"] = Field(
        "combined", description="`combined`, or `paper` for potential functions alone."
    )
    nowcast: bool = Field(True, description="Correct forecasts from the last few minutes.")
    links: Literal["dependent", "independent"] = Field(
        "dependent", description="`dependent` learns how a trip's links vary together."
    )
    resolve_every_vertices: int = Field(
        1, ge=1, description="A trip takes up a new forecast after this many vertices."
    )
    resolve_every_minutes: float | None = Field(
        None, ge=0, description="If set, it does so after this long instead."
    )
    trip_expiry_hours: float = Field(
        6, gt=0, le=24, description="A trip that is still open this long past its deadline expires."
    )
    router_threads: int = Field(2, ge=1, le=256, description="Trips solved at once by a router.")
    policy_memory_mb: int = Field(1000, ge=1, description="Policies that a router keeps in memory.")

    keep_moments_days: float = Field(90, gt=0, description="Counted back from the watermark.")
    keep_trips_days: float = Field(30, gt=0, description="Trips, decisions and dead letters.")
    keep_past_trips: int = Field(
        100_000, ge=100, le=100_000, description="The newest, which are learned from."
    )
    keep_positions_days: float = Field(1, gt=0, description="Each vehicle's last GPS fixes.")
    keep_topics_days: float = Field(
        7, gt=0, description="Retention of each new topic on your brokers."
    )
    prune_every_s: float = Field(600, ge=1, description="How often what has expired is deleted.")

    host: str = Field("127.0.0.1", description="Address of the web role and of metrics.")
    port: int = Field(8000, ge=0, le=65535, description="The web role's port.")
    token: SecretStr | None = Field(None, description="Guards the web role. Needed off loopback.")
    tile_url: str | None = Field(None, description="A tile server for the map's background.")
    map_credit: str | None = Field(
        None, description="The map's credit for your roads and tiles, as plain text."
    )
    map_changes: bool | None = Field(
        None,
        description="The map may start trips and close roads. Default: with a token, or in `demo`.",
    )
    osrm_origins: str | None = Field(
        None, description="Origins of other sites' pages that may ask OSRM's services."
    )
    simulated: bool = Field(
        False,
        description='Set by `demo`: the map says so, and "now" stays the traffic\'s own time.',
    )
    metrics_port: int | None = Field(
        None, ge=1, le=65535, description="A worker serves `/metrics` and `/ready` here."
    )
    encoding: str | None = Field(None, description="The code page of files, such as `cp1251`.")
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="`dmy` or `mdy`, for files whose dates read like 01/02/2024."
    )
    decimal_mark: Literal["point", "comma"] | None = Field(
        None, description="`point` or `comma`, for files whose numbers read like 1,234."
    )

    log_format: Literal["text", "json"] = Field("text", description="`text` or `json`.")
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = Field(
        "INFO", description="`DEBUG`, `INFO`, `WARNING` or `ERROR`."
    )

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Settings from the environment, overridden by the flags that were given."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            # pydantic's own text would repeat the input, which may be a secret.
            causes = [
                "".join(f"{_PREFIX}{part}: ".upper() for part in cause["loc"]) + cause["msg"]
                for cause in error.errors()
            ]
            raise InputError("; ".join(causes)) from None

    @model_validator(mode="after")
    def _check_kafka_security(self) -> Self:
        sasl = [self.kafka_sasl_mechanism, self.kafka_username, self.kafka_password]
        if any(sasl) and not all(sasl):
            raise ValueError("set DUETIME_KAFKA_SASL_MECHANISM, _USERNAME and _PASSWORD together")
        if (self.kafka_ca_file or self.kafka_cert_file) and not self.kafka_tls:
            raise ValueError("a Kafka certificate is set, so set DUETIME_KAFKA_TLS=true as well")
        return self

    def changed(self, **changes: Any) -> Self:
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**given | changes)

    def quiet(self) -> Self:
        """For a command with output of its own: warnings only, unless a level was asked for."""
        return self if "log_level" in self.model_fields_set else self.changed(log_level="WARNING")

    def topic(self, topic: Topic) -> str:
        return f"{self.topic_prefix}.{topic.name}"

    @property
    def web_url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}"

    @property
    def nowcasts(self) -> bool:
        """A replay has none: it would depend on the moment at which each record was read."""
        return self.nowcast and not self.external_clock

    @property
    def allows_map_changes(self) -> bool:
        by_default = self.simulated or self.token is not None
        return by_default if self.map_changes is None else self.map_changes

    def check_web_is_guarded(self) -> None:
        """Vehicle positions are personal data: off loopback, the web role needs a token."""
        try:
            on_loopback = ip_address(self.host).is_loopback
        except ValueError:
            on_loopback = self.host == "localhost"
        if not on_loopback and self.token is None:
            raise InputError(f"to listen on {self.host}, set DUETIME_TOKEN to a long random secret")

    def secrets(self) -> list[str]:
        return [value.get_secret_value() for _, value in self if isinstance(value, SecretStr)]

    def environment(self) -> dict[str, str]:
        """The variables that give another process these same settings."""
        return {
            f"{_PREFIX}{name.upper()}": (
                value.get_secret_value()
                if isinstance(value, SecretStr)
                else ("" if value is None else str(value))
            )
            for name, value in self
        }
