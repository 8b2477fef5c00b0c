"""The priors of the checks of a velocity or a pose."""

from __future__ import annotations

from dataclasses import dataclass

from isekf_localization.localizer.prior import prior


@dataclass(frozen=True)
class CheckPriors:
    """How a velocity or a pose is compared with the other sensors, and how far it may differ."""

    # The verdict on a series of comparisons.
    window: int = prior(21, "1", "Comparisons over which the median difference is taken.")
    confirming_count: int = prior(2, "1", "Comparisons that it takes to confirm an input.")
    contradicting_count: int = prior(3, "1", "Comparisons that it takes to contradict it.")
    median_sigmas: float = prior(2.0, "1", "Standard deviations by which that median may be off.")
    gross_difference: float = prior(
        0.15, "1", "One comparison fails if it is off by this much beyond tolerance and noise."
    )

    # The comparison with the fixes, over stretches of the path.
    stretch_sigmas: float = prior(8.0, "1", "Length of a stretch over the fixes' error in it.")
    min_stretch_length: float = prior(2.0, "m", "Least length of a stretch.")
    min_stretch_time: float = prior(1.5, "s", "Least duration of a stretch.")
    max_stretch_time: float = prior(60.0, "s", "A stretch that takes longer is given up.")
    fixes_only_time: float = prior(10.0, "s", "Least duration of one in which only the fixes move.")
    max_sample_gap: float = prior(6.0, "s", "Longest gap in an input that is interpolated over.")
    spike_sigmas: float = prior(8.0, "1", "A fix that is so far off its predecessors is skipped.")
    max_spike_time: float = prior(2.5, "s", "If they stay there for longer, a new stretch begins.")
    roughness_window: float = prior(
        15.0, "1", "Fixes over which their squared second differences are averaged."
    )
    max_roughness_interval: float = prior(
        1.25, "s", "Fixes further apart show manoeuvres, and no roughness."
    )
    min_erratic_std: float = prior(1.0, "m", "Least roughness of erratic fixes.")
    erratic_reported_std: float = prior(
        4.0, "m", "A receiver that reports more admits that it is erratic."
    )
    erratic_time: float = prior(300.0, "s", "Time for which the fixes count as erratic after that.")
    erratic_inflation: float = prior(
        3.0, "1", "Their errors have this multiple of the reported variance."
    )
    scale_tolerance: float = prior(0.04, "1", "Error of its scale that the filter copes with.")
    angle_tolerance: float = prior(0.06, "rad", "The same for the direction.")
    wheel_vote_margin: float = prior(
        0.1, "1", "The fixes are to blame if the input's length fits the wheels' better by this."
    )

    # The lag behind the fixes.
    lag_std: float = prior(1.0, "s", "Its initial standard deviation.")
    lag_memory: float = prior(60.0, "1", "Stretches over which it is estimated.")
    max_lag: float = prior(0.6, "s", "An input with more lag is not used.")
    suspect_lag: float = prior(
        0.4, "s", "While it may have more, a velocity is used only without fixes."
    )
    lag_sigmas: float = prior(2.0, "1", "Standard deviations that such a lag must reach too.")

    # The velocity.
    min_axis_angle: float = prior(0.25, "rad", "Nearer to north-east, swapped axes do not show.")
    max_wheel_difference: float = prior(
        0.1, "1", "Share by which it may differ from the wheels without fixes."
    )
    wheel_difference_noise: float = prior(0.2, "m/s", "Added to that.")
    stuck_time: float = prior(1.0, "s", "A noisy velocity that repeats for longer is stuck.")
    stuck_count: int = prior(3, "1", "Repeats that this takes at least.")
    noisy_change_share: float = prior(0.9, "1", "It is noisy if this share of its samples is new.")
    change_window: float = prior(200.0, "1", "Samples over which that share is averaged.")
    min_moving_speed: float = prior(0.3, "m/s", "A slower velocity may be the noise at rest.")

    # The steps of the pose.
    min_jump: float = prior(1.0, "m", "A step that is this much longer than possible is a jump.")
    max_step_ratio: float = prior(1.5, "1", "A step may be this multiple of the wheels'.")
    max_jumps: int = prior(4, "1", "A pose that has lately jumped so often is not used.")
    jump_memory: float = prior(30.0, "s", "Time for which a jump counts.")
    slip_tolerance: float = prior(0.07, "1", "Slip of the wheels that disputes no pose.")
    turn_lever: float = prior(0.5, "m/rad", "Motion in a turn that the wheels may not report.")
    pose_jitter: float = prior(0.1, "m/s", "Distance per time that is noise of the poses.")
    dispute_time: float = prior(120.0, "s", "Time constant with which their dispute fades.")

    # The pose against the wheels.
    min_confirming_turn: float = prior(
        0.5, "rad", "Without wheels, a pose is confirmed only after such a turn."
    )
    piece_length: float = prior(2.0, "m", "Distance over which their motions are compared.")
    max_piece_turn: float = prior(0.7, "rad", "A piece with a larger turn is not compared.")
    piece_error: float = prior(0.05, "1", "Standard deviation of one such comparison.")
    wheel_scale_tolerance: float = prior(0.06, "1", "Difference in scale that confirms the pose.")
    overruling_count: int = prior(5, "1", "Comparisons that the fixes need to overrule the wheels.")
    wheel_angle_tolerance: float = prior(0.3, "rad", "Angle allowed between its yaw and its path.")
    drift_angle_tolerance: float = prior(0.7, "rad", "That angle without wheels, as for a boat.")
    turn_step: float = prior(0.9, "s", "Least time over which their turns are compared.")
    turn_memory: float = prior(0.5, "rad²", "Sum of squared turns over which that is averaged.")
    min_turn_evidence: float = prior(0.02, "rad²", "Sum of squared turns that a verdict needs.")
    min_turn_correlation: float = prior(0.8, "1", "Correlation at which the turns match.")
    max_pose_lag: float = prior(0.6, "s", "A pose whose turns trail by more is not used.")

    # A pose in a known frame against the fixes.
    frame_yaw_tolerance: float = prior(0.03, "rad", "Angle by which the frame may be turned.")
    place_sigmas: float = prior(4.0, "1", "Standard deviations by which the two may differ.")
    min_place_tolerance: float = prior(1.0, "m", "They may always differ by this much.")
    max_fix_age: float = prior(1.25, "s", "An older fix is not compared.")
    min_dispute_time: float = prior(3.0, "s", "Least time for which they must differ to count.")
    confirming_lever: float = prior(
        10.0, "1", "Agreement so many tolerances from the frame's origin confirms its yaw too."
    )

    # Withdrawing an input that turns out to be wrong.
    checkpoint_period: float = prior(8.0, "s", "The estimate goes back by one to two such times.")
    max_checkpoint_age: float = prior(
        60.0, "s", "While the wheels seem faulty, it goes back up to this far."
    )
    withdrawn_yaw_std: float = prior(0.1, "rad", "Error that the input may have left in the yaw.")
