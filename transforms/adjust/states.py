"""US states and territories, by postal code."""

from catre.settings.names import name_key

_STATES = (
    "AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado, CT Connecticut, DE Delaware, "
    "DC District of Columbia, DC Washington DC, FL Florida, GA Georgia, HI Hawaii, ID Idaho, IL Illinois, IN Indiana, "
    "IA Iowa, KS Kansas, KY Kentucky, LA Louisiana, ME Maine, MD Maryland, MA Massachusetts, MI Michigan, "
    "MN Minnesota, MS Mississippi, MO Missouri, MT Montana, NE Nebraska, NV Nevada, NH New Hampshire, NJ New Jersey, "
    "NM New Mexico, NY New York, NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, "
    "PA Pennsylvania, RI Rhode Island, SC South Carolina, SD South Dakota, TN Tennessee, TX Texas, UT Utah, "
    "VT Vermont, VA Virginia, WA Washington, WV West Virginia, WI Wisconsin, WY Wyoming, PR Puerto Rico, "
    "VI Virgin Islands, VI US Virgin Islands, GU Guam, AS American Samoa, MP Northern Mariana Islands"
)
_CODES = {name_key(entry[3:]): entry[:2].lower() for entry in _STATES.split(", ")}


def state_key(place: str) -> str:
    """One key for a state's name and its code.

    >>> state_key("New York"), state_key("N.Y."), state_key("Ontario")
    ('ny', 'ny', 'ontario')
    """
    key = name_key(place.replace(".", ""))
    return _CODES.get(key, key)


def is_state(place: str) -> bool:
    return state_key(place) in _CODES.values()
