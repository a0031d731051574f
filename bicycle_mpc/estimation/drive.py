"""Learns the drive, the brakes and the slope, whenever the speed says something of them."""

from typing import Any, NamedTuple

from casadi import dot, fabs, fmax, fmin, fmod, sign, sqrt

from bicycle_mpc.estimation.checkpoints import DOUBT_TIME, SAFE_SPACING, Checkpoints
from bicycle_mpc.estimation.drive_filters import PULL_DOUBT, Conclusion, Filters
from bicycle_mpc.estimation.noise import NoiseGauge
from bicycle_mpc.estimation.records import choose, every, no, some
from bicycle_mpc.estimation.replay import Interval
from bicycle_mpc.models.driven import DrivenCar

_LEAST_GAIN, _MOST_GAIN = 0.25, 3.0  # of the stated ones
_MOST_PULL = 3.5  # m/s² more than is measured: a slope of 38 %
_SPEED_ERROR = 0.005  # m/s
_ERROR_TIME = 0.05  # s for which that error stays alike
_JOLT = 4.0  # m/s² that no slope adds between two samples
_FADE = 2.0  # m/s² of braking gone missing: more than a slope that begins explains
_STANDING_TIME = 0.3  # s
_MOST_BREAKAWAY, _BREAKAWAY_SHARE = 1.5, 0.75  # m/s², and of the force that should move the car
_PUSH_TIME, _PUSH_PERIOD = 2.5, 20.0  # s: a car that stays is held, and must not leap when freed
_HELD_TIME = 1.0  # s


class Drive(NamedTuple):
    filters: Filters
    safe: Checkpoints  # of the conclusion
    pull: Any = 0.0  # m/s²
    force: Any = 0.0
    measured_pull: Any = 0.0
    noise: NoiseGauge = NoiseGauge(0.01)
    tracking: Any = 0.0  # whether the filters have the last speed
    slow_speed: Any = 0.0  # m/s, smoothed
    stood_for: Any = 0.0  # s, although told to go
    breakaway: Any = 0.0  # m/s² that hold back a car that should have moved off
    rolled_back: Any = 0.0  # m/s² of drive, signed, against which the car last rolled back
    trusted_in: Any = 0.0  # s until what the filters conclude is used again
    contrary: Any = 0.0  # whether that is because the car did not do as it was told
    fading: Any = 0.0  # whether the brakes give far less than they did

    @classmethod
    def first(cls, stated: DrivenCar) -> "Drive":
        filters = Filters.first(stated)
        gains = stated.drive_gain, stated.brake_gain
        conclusion = Conclusion(0.0, *gains, stated.drive_lag, filters.odds)
        return cls(filters, Checkpoints(conclusion, conclusion))

    def restarted(self, command: Any) -> "Drive":
        """After a gap in which anything may have happened."""
        filters = self.filters.settled_at(command).doubting_pull(PULL_DOUBT**2)
        return self._replace(
            filters=filters, noise=self.noise.restarted(), tracking=0.0, breakaway=0.0
        )

    def after(
        self,
        interval: Interval,
        gripping: Any,
        foreign: Any,
        car: DrivenCar,
        stated: DrivenCar,
        time: Any,
    ) -> tuple["Drive", DrivenCar]:
        """Gives `car` with what is learned. How a car brakes when told to stop is its own affair,
        and the model does not tell what one that is not `gripping` loses to its tyres.
        """
        elapsed, direction = interval.elapsed, interval.direction
        before, speed, modelled = interval.start.state.u, interval.measured.u, interval.end.state.u
        command = interval.end.acceleration / elapsed
        explained = (modelled * before > 0) * (modelled - before - interval.end.pushed)
        drive = self._watching_standstill(speed, direction, elapsed)
        moving = drive._is_moving(before, speed, direction, elapsed)
        step = speed - before - moving * (explained + (self.force + self.pull) * elapsed)
        noise = self.noise.after(step, _JOLT * elapsed)
        learns = every(direction != 0, moving, noise.jump == 0, gripping, no(foreign))

        gear = choose(direction == 0, sign(before), direction)
        filters, effect = self.filters.pressed(command, gear, elapsed)
        variance = noise.deviation**2 + _SPEED_ERROR**2 * fmax(_ERROR_TIME / elapsed, 1.0)
        learned = choose(self.tracking, filters, filters.started_from(before, 4 * variance))
        learned = learned.corrected(speed - explained, variance, effect, elapsed, stated, time)
        learned = learned._replace(mean=learned.mean._replace(speed=learned.mean.speed + explained))
        rested = filters.doubting_pull(PULL_DOUBT**2 * elapsed * some(moving, drive.stood_for))
        # Whatever brought a car to a stand against its drive, and keeps it there, is no slope.
        held = every(drive.stood_for > _HELD_TIME, direction * (self.pull - self.measured_pull) < 0)
        pull = choose(held, self.measured_pull + 0 * rested.lags, rested.mean.pull)
        rested = rested._replace(mean=rested.mean._replace(pull=pull))
        balanced = rested.settled_at(-self.pull / filters.mean.drive)  # by the brakes
        rested = choose(some(direction != 0, moving), rested, balanced)
        vain = (direction * speed < 0) * direction * fmax(direction * self.force, 1e-3)
        drive = drive._replace(
            filters=choose(learns, learned, rested),
            noise=noise,
            tracking=learns,
            rolled_back=choose(learns, vain, self.rolled_back),
        )
        return drive._concluded(command, foreign, elapsed, car, stated)

    def _is_moving(self, before: Any, speed: Any, direction: Any, elapsed: Any) -> Any:
        """Whether the brakes and the ground had no hold on the car, all through the interval."""
        noise, slow = self.noise.deviation, self.slow_speed
        least = _SPEED_ERROR + 2.5 * noise
        # A car that rolls back from rest was not being held.
        rolls = before * sign(speed) > choose(speed * direction < 0, -least, least)
        crawls = fabs(slow) > _SPEED_ERROR + 3 * noise * sqrt(elapsed / (2 * _STANDING_TIME))
        return choose(fabs(speed) > least, rolls, every(crawls, fabs(speed - slow) < 2.5 * noise))

    def _watching_standstill(self, speed: Any, direction: Any, elapsed: Any) -> "Drive":
        """Push ever harder at a car that does not move off, and forget that once it does."""
        rate, noise = elapsed / (_STANDING_TIME + elapsed), self.noise.deviation
        slow = self.slow_speed + rate * (speed - self.slow_speed)
        stands = every(
            direction != 0,
            fabs(slow) < _SPEED_ERROR + 2 * noise * sqrt(rate / 2),
            fabs(speed) < _SPEED_ERROR + 3 * noise,
        )
        stood_for = stands * (self.stood_for + elapsed)
        pushing, resisting = fmax(direction * (self.force + self.pull), 0.0), fabs(self.breakaway)
        grown = fmin(resisting + rate * (pushing - resisting) / 2, _BREAKAWAY_SHARE * pushing)
        pushes = every(stood_for > _STANDING_TIME, fmod(stood_for, _PUSH_PERIOD) < _PUSH_TIME)
        faded = self.breakaway * fmax(1 - 4 * rate, 0.0) * (resisting > 1e-3)
        breakaway = choose(pushes, direction * fmin(grown, _MOST_BREAKAWAY), faded)
        return self._replace(slow_speed=slow, stood_for=stood_for, breakaway=breakaway)

    def _concluded(
        self, command: Any, foreign: Any, elapsed: Any, car: DrivenCar, stated: DrivenCar
    ) -> tuple["Drive", DrivenCar]:
        found, force = self.filters.conclusion()
        shares = found.drive / stated.drive_gain, found.brake / stated.brake_gain
        physical = every(
            fmin(*shares) > _LEAST_GAIN,
            fmax(*shares) < _MOST_GAIN,
            fabs(found.pull - self.measured_pull) < _MOST_PULL,
        )
        absurd, earlier = some(no(physical), foreign), self.safe.older
        trusted_in = choose(absurd, DOUBT_TIME, fmax(self.trusted_in - elapsed, 0.0))
        # A drive that has only run out of force or grip still does what it is told.
        contrary = (force + found.pull) * command < _LEAST_GAIN * command**2
        # Brakes that give far less than they did are on ice or failing. That is said, and the pull
        # goes on making up for it: a lower grip would only weaken the command.
        asked, side = earlier.brake * dot(self.filters.braking, self.filters.weights), sign(command)
        expected, given = side * (asked + earlier.pull), side * (force + found.pull)
        fading = every(self.tracking, side * asked > _FADE, expected - given > fmax(_FADE, given))
        safe = self.safe.offered(
            found, every(self.tracking, trusted_in <= 0, no(fading)) * elapsed, SAFE_SPACING
        )
        pull = choose(absurd, earlier.pull, found.pull)
        used = choose(trusted_in > 0, earlier, found)
        drive = self._replace(
            filters=choose(absurd, self.filters.back_to(earlier, stated), self.filters),
            safe=safe._replace(newer=choose(absurd, safe.older, safe.newer)),
            pull=pull,
            force=choose(absurd, self.force, force),
            tracking=every(self.tracking, no(absurd)),
            trusted_in=trusted_in,
            fading=fading,
            contrary=choose(physical, self.contrary * (trusted_in > 0), contrary),
        )
        return drive, car._replace(
            drive_gain=used.drive,
            brake_gain=used.brake,
            drive_lag=used.lag,
            pull=pull - self.breakaway,
        )
