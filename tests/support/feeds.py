"""An invented railway, W --- S --- E, and messages about it in each feed's format. It keeps London's time.

On Wednesday 2026-12-23, train 11 leaves W at 09:50, stands on platform 1 at S from 10:00 to 10:02, and ends at E.
"""

import json
import zipfile
from datetime import datetime

from google.protobuf.json_format import ParseDict
from google.transit.gtfs_realtime_pb2 import FeedMessage

from stationmaster.feeds.translators import translator
from stationmaster.formats.site.loading import load
from tests.support.scenario import DATE, write_files

GTFS = {
    "agency": "agency_name,agency_timezone\nInvented Rail,Europe/London\n",
    "stops": "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station,platform_code\n"
    "W,West,51,0,0,,\nS,Sandgate,51,0.1,1,,\nS1,Sandgate 1,51,0.1,0,S,1\n"
    "S2,Sandgate 2,51,0.1,0,S,2\nE,East,51,0.2,0,,\n",
    "routes": "route_id,route_long_name,route_type\nR,Coast Line,2\nB,Bus,3\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20260101,20270630\nall,1,1,1,1,1,1,1,20260101,20270630\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20261225,2\nweek,20261227,1\n",
    "trips": "route_id,service_id,trip_id,trip_short_name,block_id\nR,week,t11,11,\n",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "t11,9:50:00,9:50:00,W,10\nt11,10:00:00,10:02:00,S1,20\nt11,10:12:00,10:12:00,E,30\n",
}
TIMETABLE = (
    "train arrival departure platform trip_id stop_sequence\n11 10:00 10:02 1 t11 20\n2A11 11:00 11:02 1 C11111 -"
)
SETTINGS = {
    "gtfs-rt": {"schedule": "gtfs.zip"},
    "trust": {"stations": {"S": "01234"}},
    "describer": {
        "berths": [
            {"area": "SG", "from": "0101", "to": "0103", "event": "arrived", "track": "2", "offset_seconds": 40},
            {"area": "SG", "from": "0103", "event": "departed", "offset_seconds": -10},
        ]
    },
}


def at(time, day=DATE):
    return int(datetime.fromisoformat(f"{day}T{time}+00:00").timestamp())


def write_gtfs(path, **changes):
    files = {
        f"{name}.txt": text if isinstance(text, bytes) else text.encode() for name, text in (GTFS | changes).items()
    }
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(f"feed/{name}"), content, zipfile.ZIP_DEFLATED)
    else:
        path.mkdir(exist_ok=True)
        for name, content in files.items():
            (path / name).write_bytes(content)
    return path


def write_site(folder, kind, feed=None, timetable=TIMETABLE, **settings):
    write_gtfs(folder / "gtfs.zip")
    feeds = [{"format": kind} | SETTINGS.get(kind, {}) | (feed or {})]
    tracks = [{"id": "1", "stop_id": "S1"}, {"id": "2", "stop_id": "S2"}]
    return write_files(folder, timetable, tracks, **{"timezone": "Europe/London", "feeds": feeds} | settings)


def translator_for(folder, kind, feed=None, **settings):
    timetable = load(site_file := write_site(folder, kind, feed, **settings))
    return translator(timetable.site.feeds[0], timetable, site_file)


def trip_updates(*updates, stamp="09:45"):
    entities = [{"id": str(number), "trip_update": each} for number, each in enumerate(updates)]
    message = {"header": {"gtfs_realtime_version": "2.0", "timestamp": at(stamp)}, "entity": entities}
    return ParseDict(message, FeedMessage()).SerializeToString()


def elements(**values):
    def written(name, value):
        return f"{DATE}T{value}:00Z" if name.endswith("Time") and len(value) == 5 else value

    return "".join(f"<{name}>{written(name, value)}</{name}>" for name, value in values.items())


def siri_journey(number, *calls, **more):
    listed = "".join(elements(EstimatedCall=elements(**call)) for call in calls)
    return elements(EstimatedVehicleJourney=elements(VehicleRef=number, **more, EstimatedCalls=listed))


def siri(*journeys, stamp="09:45"):
    frame = elements(EstimatedJourneyVersionFrame=elements(RecordedAtTime=stamp) + "".join(journeys))
    delivery = elements(ServiceDelivery=elements(EstimatedTimetableDelivery=frame))
    return f'<Siri xmlns="http://www.siri.org.uk/siri">{delivery}</Siri>'.encode()


def digitraffic(number, *rows, **more):
    """A row is like 'S ARRIVAL 10:00 commercialTrack=1 actualTime=10:01'."""
    listed = []
    for station, kind, time, *rest in map(str.split, rows):
        row = {"stationShortCode": station, "type": kind, "scheduledTime": time} | dict(
            word.split("=") for word in rest
        )
        listed.append({key: f"{DATE}T{value}:00.000Z" if key.endswith("Time") else value for key, value in row.items()})
    return {
        "trainNumber": number,
        "departureDate": DATE,
        "version": 1,
        "trainType": "IC",
        "timeTableRows": listed,
    } | more


def trust(kind, queued, **body):
    fields = {key: str(1000 * value) if key.endswith("timestamp") else value for key, value in body.items()}
    return {
        "header": {"msg_type": kind, "msg_queue_timestamp": str(1000 * queued)},
        "body": {"train_id": "872A11MX23"} | fields,
    }


def movement(planned, actual, queued=None, **more):
    body = {"event_type": "ARRIVAL", "loc_stanox": "01234", "planned_timestamp": planned, "actual_timestamp": actual}
    return trust("0003", queued or actual + 20, **body | more)


def step(left, entered, time, train="2A11", area="SG"):
    return {"CA_MSG": {"time": str(1000 * at(time)), "area_id": area, "from": left, "to": entered, "descr": train}}


def frame(*entries):
    return json.dumps(entries).encode()


CALL = {"StopPointRef": "S1", "AimedArrivalTime": "10:00", "AimedDepartureTime": "10:02"}
SAMPLES = {  # each has a train 5 min late at S
    "gtfs-rt": trip_updates(
        {
            "trip": {"trip_id": "t11", "start_date": "20261223"},
            "stop_time_update": [{"stop_id": "W", "departure": {"delay": 300}}],
        }
    ),
    "siri-et": siri(
        siri_journey("11", CALL | {"ExpectedArrivalTime": "10:05"}), siri_journey("77", CALL, ExtraJourney="true")
    ),
    "digitraffic": frame(
        digitraffic(11, "W DEPARTURE 09:50", "S ARRIVAL 10:00 liveEstimateTime=10:05", "S DEPARTURE 10:02")
    ),
    "trust": frame(
        movement(at("11:00"), at("11:05"), platform=" 1"),
        trust("0002", at("11:06"), loc_stanox="99999", dep_timestamp=at("11:30")),
    ),
    "describer": frame(step("0101", "0103", "11:04:20"), {"SF_MSG": {"area_id": "SG"}}),
}
