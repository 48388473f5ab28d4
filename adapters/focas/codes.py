"""FANUC's error codes, and the bridge's own words, as messages for the operator."""

EW_SOCKET, EW_LENGTH, EW_NUMBER = -16, 2, 3

_CODES = {
    -17: ("EW_PROTOCOL", "the reply is not FOCAS. Check port"),
    EW_SOCKET: (
        "EW_SOCKET",
        "the connection was refused, closed or lost. Is the control on, are host and port right, "
        "and has it too many clients?",
    ),
    -15: ("EW_NODLL", "the library lacks a part for this series of control. Ask FANUC for one that has it"),
    -8: ("EW_HANDLE", "the connection is no longer valid"),
    -7: ("EW_VERSION", "the library does not suit this control. Ask FANUC for one that does"),
    -6: ("EW_UNEXP", "the library is in a state that it does not expect"),
    -2: ("EW_RESET", "the control was reset"),
    -1: ("EW_BUSY", "the control is busy"),
    1: ("EW_FUNC", "the control does not have this function"),
    EW_LENGTH: ("EW_LENGTH", "the control does not take so many bytes there. Check address and type"),
    EW_NUMBER: ("EW_NUMBER", "the control has no such address"),
    4: ("EW_ATTRIB", "the control has no such area, axis or spindle"),
    5: ("EW_DATA", "the control does not take this value"),
    6: ("EW_NOOPT", "the control lacks the option for this"),
    7: ("EW_PROT", "it is write-protected on the control"),
    9: ("EW_PARAM", "a parameter of the control forbids this"),
    12: ("EW_MODE", "the control is in the wrong mode for this"),
    13: ("EW_REJECT", "the control rejects this at present"),
    15: ("EW_ALARM", "the control has an alarm"),
    16: ("EW_STOP", "the control is stopped"),
    17: ("EW_PASSWD", "it is protected by a password on the control"),
}


def meaning(problem: object) -> str:
    if problem == "no data":
        return "the control answered, but its reply lacks the data"
    name, text = _CODES.get(problem, ("", "see FANUC's manual")) if isinstance(problem, int) else ("", "unknown")
    return f"FOCAS error {problem}{f' ({name})' * bool(name)}: {text}"
