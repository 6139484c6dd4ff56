"""Settings of the program that turns a chain's samples into a trajectory."""

from dataclasses import dataclass

from engine.model.settings.fields import setting

_OUTLIERS = "Twice the residual beyond which a sample is an outlier, {}. Raising it trusts wild samples more."
_ACCELERATION = "The penalty on acceleration, {}. Raising it smooths speed, and flattens real manoeuvres."
_JERK = "The penalty on jerk, {}. Raising it smooths acceleration, and blurs when a manoeuvre begins."
_ALONG, _ACROSS = "along the road", "across the road"


@dataclass(frozen=True, kw_only=True)
class RectificationSettings:
    lambda1_x: float = setting(6.0, "ft", _OUTLIERS.format(_ALONG), low=1e-4, high=1e4)
    lambda2_x: float = setting(0.03, "s⁴", _ACCELERATION.format(_ALONG), low=0, high=1e6)
    lambda3_x: float = setting(0.4, "s⁶", _JERK.format(_ALONG), low=0, high=1e6)
    lambda1_y: float = setting(3.0, "ft", _OUTLIERS.format(_ACROSS), low=1e-4, high=1e4)
    lambda2_y: float = setting(0.3, "s⁴", _ACCELERATION.format(_ACROSS), low=0, high=1e6)
    lambda3_y: float = setting(0.03, "s⁶", _JERK.format(_ACROSS), low=0, high=1e6)
    max_acceleration: float = setting(
        10.0,
        "ft/s²",
        "The bound on acceleration. Raising it lets more noise through as acceleration.",
        low=0.1,
        high=100,
    )
    max_braking: float = setting(
        100.0,
        "ft/s²",
        "The bound on braking that the samples prove. Raising it past `max_acceleration` lets emergency stops through.",
        low=0.1,
        high=100,
    )
    max_jerk: float = setting(
        10.0, "ft/s³", "The bound on jerk. Raising it lets braking begin more abruptly.", low=0.1, high=1000
    )
    error_model: str = setting(
        "on",
        "name",
        "`on` tells a tracker's drift from driving and follows abrupt manoeuvres; `off` is the paper's program alone.",
        choices=("on", "off"),
    )
    extend: str = setting(
        "on",
        "name",
        "`on` carries a vehicle that is lost near the view's end to that end, and likewise to its start, as imputed.",
        choices=("on", "off"),
    )
    solver: str = setting(
        "fast", "name", "`fast` is ours; `cvxopt` solves the same program far more slowly.", choices=("fast", "cvxopt")
    )

    def conflict(self) -> str | None:
        """What is wrong with these values taken together, if anything."""
        for axis in "xy":
            if getattr(self, f"lambda2_{axis}") == getattr(self, f"lambda3_{axis}") == 0:
                return f"lambda2_{axis} and lambda3_{axis} cannot both be 0: that leaves a gap undetermined"
        return None
