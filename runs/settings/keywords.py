"""The settings as keywords, for editors. `make docs` writes this from `model.py`."""

from typing import Any, TypedDict


class Keywords(TypedDict, total=False):
    policies: Any
    """Names, name:key=value, or your own function or class as file.py:callable. Built in:
    nearest, greedy, bottleneck, convex, fair, pool, tsrmb, budgeted, tsrbb, tssmb, tsrm,
    descent, hindsight. [greedy,tsrmb,budgeted,fair]"""
    services: Any
    """A policy with levers of its own, as in --service "quick=fair --batch 15s --rebalance".
    Without --policies, services are compared with the baseline alone. [none]"""
    start: Any
    """Local time, such as "2016-02-20 10:00". For more days give several, or a range:
    "2016-02-15..2016-02-19 10:00". [the busiest hour with the most history]"""
    duration: Any
    """How long the window lasts, warm-up included. [1h]"""
    drivers: Any
    """The fleet's size; with --shifts, its peak. [from the demand]"""
    world: Any
    """A set of defaults: real, a city that behaves like the recorded one, or textbook, the
    paper's model. [real]"""
    vary: Any
    """Ask what if, as in drivers=450,360 or rebalance=off,on. The first value is the reference.
    [none]"""
    baseline: Any
    """The policy or service that the others are measured against. [greedy, else the first]"""
    warmup: Any
    """The window's first part, whose riders are not counted. [15m, at most a quarter of the
    duration]"""
    lead_in: Any
    """How long the city runs before the window, on the data's earlier trips. [1h; textbook:
    0s]"""
    run_on: Any
    """Let requests go on after the window, until its last rider has an outcome. [on; textbook:
    off]"""
    days: Any
    """Of the starts, keep the weekdays, the weekends, or days such as tue,wed. [all]"""
    seeds: Any
    """How many runs of each start; the seeds, such as 7,8,9; or auto, which adds runs until the
    judged differences are clear or too small to matter. [3]"""
    max_seeds: Any
    """The budget of --seeds auto. [32]"""
    metrics: Any
    """Your own figures: functions of a run's log that return a number. [none]"""
    group_by: Any
    """Show who waits, by zone, hour, length, needs, a zone's field, or a kept column. [none]"""
    zone_table: Any
    """Your own figures for each zone, such as income. [none]"""
    keep: Any
    """Carry these columns of the trips into the rider log. [none]"""
    batch: Any
    """The time between batches. [60s]"""
    chain: Any
    """Also offer drivers who finish a ride within this time. [0s]"""
    max_pickup: Any
    """Match no pair that is further apart than this. [none]"""
    rebalance: Any
    """Move idle drivers toward forecast demand. [off]"""
    rebalancer: Any
    """Who decides those moves: follow_demand:key=value or file.py:callable. Giving it turns
    --rebalance on. [follow_demand]"""
    equity: Any
    """How far idle cars favour thinly served areas: from 0, the least wait overall, to 1, the
    most even waits. Giving it turns --rebalance on. [0]"""
    forecast: Any
    """history, recent, or oracle (the true future). [history]"""
    scenarios: Any
    """How many earlier days or batches the forecast holds. [2]"""
    demand: Any
    """Scale the demand: 1.3 adds 30% more riders in the same pattern. The fleet stays as it is.
    [1.0]"""
    patience: Any
    """When an unmatched rider cancels. Also exponential:10m (the mean), uniform:5m:15m, or
    lognormal:10m:0.5 (the mean, and the logarithm's sigma). [10m]"""
    pickup_patience: Any
    """How long after the match a rider gives up on the car, or never. [30m; textbook: never]"""
    boarding: Any
    """From the car's arrival until it sets off. recorded takes the data's times, else 60s.
    [recorded; textbook: 0s]"""
    idle: Any
    """What idle drivers do: return to where the work is, stay, or file.py:callable. [return;
    textbook: stay]"""
    accept: Any
    """Which matches drivers take: all, logit (fewer when far), or file.py:callable. [all]"""
    comply: Any
    """The share of the rebalancer's moves that drivers make. [1.0]"""
    shifts: Any
    """The fleet over the day: a table, GPS traces, or demand, which follows the rides. [demand,
    unless --drivers is given; textbook: none]"""
    supply: Any
    """With --shifts demand, the cars on shift for each ride under way. [2.4]"""
    travel: Any
    """learned (from the recorded durations), straight, manhattan, or the path of roads or zone
    times. [learned, else straight; textbook: straight]"""
    calibrate: Any
    """Fit the travel model's times to the recorded durations, as learned does. [on for files;
    textbook: off]"""
    speed: Any
    """One speed, along the travel model's own distance. [from the recorded durations]"""
    hourly_pace: Any
    """Let one speed, or a file's own times, follow the hour of the day. [off]"""
    noise: Any
    """The spread of real around expected driving times: the sigma of their logarithm. [from the
    data; textbook: 0]"""
    quiet: Any
    """Print only errors. [off]"""
    rematch: Any
    """Change a rider's car before the pickup when that saves at least this much, such as 30s.
    [off]"""
    vehicles: Any
    """Equip a share of the fleet, as in wheelchair=0.05. [none]"""
    needs: Any
    """Give a share of the riders a need, as in wheelchair=0.01, or take it from a column, as in
    wheelchair=wav_request_flag. [none]"""
    extra_boarding: Any
    """How much longer boarding takes with a need, as in wheelchair=3m. [none]"""
    seats: Any
    """With more than one, a policy such as pool may have riders share a car. [1]"""
    max_detour: Any
    """The most by which sharing may lengthen a ride, or put off a pickup. [5m]"""
    party: Any
    """The column of party sizes, or one size for all. [a column such as passenger_count, else
    1]"""
    willing: Any
    """The share of riders who will share, or the column that says so. [a column such as
    shared_request_flag, else all]"""
    columns: Any
    """Columns that are not recognised: requested_at=when,origin_lat=y. [none]"""
    zones: Any
    """Where zones lie: a shapefile, zip, GeoJSON or CSV of centroids; or its URL. [none]"""
    timezone: Any
    """The city's time zone, for Unix times and offsets: Europe/Lisbon. [none]"""
    bbox: Any
    """Keep the trips with both ends within these longitudes and latitudes. [none]"""
    sample: Any
    """Keep this share of the trips, such as 0.1. [none]"""
    trip_minutes: Any
    """Keep the trips whose recorded duration lies in this range. [none]"""
    date_order: Any
    """dmy, mdy or ymd: how to read 01/02/2024 when the data does not show it. [none]"""
    rounded: Any
    """down or nearest: how times that lie on whole steps were rounded. [none]"""
    time_unit: Any
    """s, min or h: the unit of times that are bare numbers since midnight. [none]"""
    places: Any
    """exact or centres: whether coordinates that repeat are only the centres of areas. [none]"""
    crs: Any
    """The system of projected coordinates in trips and zones: EPSG:32633. [none]"""
    states: Any
    """What status values mean: 0=vacant,1=occupied,2=busy,3=off; for requests, 9=unserved.
    [none]"""
    encoding: Any
    """The encoding of text files, when it is not recognised. [none]"""
