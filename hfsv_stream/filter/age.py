"""When a calibration is too old to trust."""

OLD_CALIBRATION_DAYS = 14


def old_calibration(days: int) -> str:
    """What to say of a calibration whose last day is this long before the ticks, if anything."""
    if days <= OLD_CALIBRATION_DAYS:
        return ""
    return f"the calibration ends {days} days before these ticks; calibrate on recent days"
