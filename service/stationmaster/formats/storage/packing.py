"""Compresses the JSON of a journal record. Stored records need its vocabulary as it is: a change is a new format.

A record is too short to teach zlib its words, so zlib is given them beforehand. Times do not compress as they are, so
they are taken out of the text, and follow it as the differences between each and the one before.
"""

import re
import zlib
from collections.abc import Iterable
from itertools import accumulate
from operator import sub

from pydantic_core import from_json, to_json

from stationmaster.model.times import Instant

_GAP, _END_OF_TEXT = b"\0", b"\1"  # JSON has neither
_LEVEL, _MEMORY_LEVEL = 1, 5  # low, since a receipt waits for it

# The commonest words come last, where they take fewest bits to name. `@` stands where a time was taken out.
_VOCABULARY = r"""
 runs out of hours at  block each other. The crew of  may work until  km/h in the  is added as run  is pinned to track
 is unpinned at  is held at  is released at  is taken back. Stale: Later news of this closure is known, of
 is a reported fact already. Reopened track  Closed track  until further notice. Trains pass it on the other line.
"restrictions":[{"name":"","place":["block","",0,0],"start":@,"end":100000000000,"announced":@,"stamp":@,"speed":
.0,"from_km":0.0,"to_km":"mode":{"value":"manual","at":@},"warnings":[{"kind":"conflict","at":@,"text":" clashes with
"traffic":{"is_congested":false,"since":@,"block":[,"load":0."offers":[{"name":"","gain":,"until":@,"trains":[["
{"kind":"closure","at":@,"text":" which is closed."},{"kind":"report","at":@,"text":" is reported on track , not
 as planned. The plan gave it to  has left  min early."},
{"version":,"now":@,"last_event":@,"started":@,"closures":[{"name":"","place":["track","",0,0],"start":@,"end":@,
"announced":@,"stamp":@,"cause":"","single_line":false,"speed":null,"wreck":null}],"alerts":[],"restrictions":[],
"mode":null,"warnings":[],"traffic":null,"offers":[]}
"no_way":"No way through: "no_way":"Being replanned.","replanning":true,"blocked_by":[["held_until":@,"lost":true,
"crew":{"value":@,"at":@},"promoted":"lateness","turn":[,"added":true,"origin_days":1,"brought":"overdue_since":@,
"held":{"value":true,"at":@},"pinned":{"value":"Pinned to track  by the controller."Held by the controller until
"Overdue since : its arrival has not been reported."Optimised with  other trains, which saved  weighted min.","gain":[
"Loses  to a speed restriction on the way from "Fixed halt of "Takes the bypass."Runs on the wrong line to ,"line":2,
"Keeps track , as announced, though track  is free."Arrives  late: it cannot be there sooner."No track is allocated
"Held  min at signals: "Expected to leave  min late."Leaves  min late: it needs  min on its track first. to turn round."
 was kept for , which is too short"Takes its track  min late: "Reported on track ,"closure":" is closed until
"departure":{"text":"Stays there to form "arrival":{"text":"Formed from ,"forms":["formed_from":["hands_over":true,
"takes_over":true,"cancellation":{"value":true,"at":@},"phase":"past"
\"type\": \"cancelled\"}","detail":" is cancelled."\"type\": \"reinstated\" is reinstated."\"type\":\"closed\",\"from\":
\",\"until\":\"\",\"track\":\"\",\"by\":\"\",\"station\":\"\",\"arrival\":\"\",\"departure\":\"\",\"at\":\"20
{\"id\":\"\",\"type\":\"arrived\",\"train\":\"\",\"date\":\"20\",\"run\":\"1\",\"type\":\"departed\"\"expected\",
\"delay\":"status":"stale" reached  left , track ,"sender":"
{"arrived":{"value":null,"at":@},"departed":{"value":null,"at":@}},"announced_for":@},"made":[
{"track":{"text":"Takes track : track  would be no better now."}},{},
{"departure":{"text":"Waits  min to leave:  holds the  block until ","cause":{"resource":["block","",1,0],"train":["
"arrival":{"text":"Waits  min outside:  holds the  bottleneck until , then ","cause":{"resource":["bottleneck","
{"track":{"text":"Moved from booked track :  needs track  from  holds track  until
.","cause":{"resource":["track","",0,0],"train":["","1"]}}},{},{}],"phase":"current","cost":
"role":"start","arrival":@,"departure":@,"dwell":1800},{"station":"","role":"end","arrival":@,"departure":@,
"running_time":},{"station":"","arrival":@,"departure":@,"running_time":
"visits":[{"arrival":@,"departure":@},{"track":"","arrival":@,"departure":@,"signals":[@,@,@]},{"track":"
","arrival":@,"departure":@,"way_in":[[""],120],"way_out":[[""],120]},
"facts":[{},{},{},{"expected_departure":{"value":@,"at":@}},{},{}],"visits":[{"
"reasons":[{},{},{"track":{"text":"First free track for this kind of train."}}],"phase":"current"}
{"version":,"last_event":@,"events":[{"status":"applied","message":"{\"id\": \"\", \"train\": \"\", \"date\": \"20
\", \"run\": \"1\", \"type\": \"expected\", \"delay\": }","detail":": departure at : arrival at  expected at
."}],"decided":[0],"trains":[["","1"]]}
{"run":{"key":["","1"],"name":"","train_class":"passenger","length":0.0,"calls":[{"station":"
","role":"through","arrival":@,"departure":@,"booked":"","dwell":120}],"first_row":0,"due":@,"entry":@,"exit":@,"order":
},"facts":[{"expected_arrival":{"value":@,"at":@}}],"visits":[{"track":"","arrival":@,"departure":@}],
"reasons":[{"track":{"text":"Booked track."}}],"phase":"current"}
"""
_DICTIONARY = _VOCABULARY.replace("\n", "").encode().replace(b"@", _GAP)


def packed(lines: Iterable[bytes], near: Instant) -> bytes:
    """Each line is JSON or empty. `near` is a time that is not far from theirs."""
    # A known first digit halves the time of the search. Digits that only look like a time come back unharmed too.
    parts = re.split(rb"(%d[0-9]{9})" % (near // 10**9 % 10 or 1), b"\n".join(lines))
    times = [near, *from_json(b"[%b]" % b",".join(parts[1::2]))]
    differences = to_json(list(map(sub, times[1:], times)))
    compressor = zlib.compressobj(_LEVEL, memLevel=_MEMORY_LEVEL, zdict=_DICTIONARY)
    return compressor.compress(_GAP.join(parts[::2]) + _END_OF_TEXT + differences) + compressor.flush()


def unpacked(stored: bytes, near: Instant, first: int | None = None) -> list[bytes]:
    """The lines that were packed with the same `near`, or only the `first` few. Raises `ValueError` if damaged."""
    decompressor = zlib.decompressobj(zdict=_DICTIONARY)
    try:
        text, _, differences = decompressor.decompress(stored).partition(_END_OF_TEXT)
    except zlib.error as error:
        raise ValueError("it cannot be unpacked") from error
    if not decompressor.eof:
        raise ValueError("it is cut short")
    if first is not None:
        text = b"\n".join(text.split(b"\n", first)[:first])
    _, *times = accumulate(from_json(differences)[: text.count(_GAP)], initial=near)
    return (text.replace(b"%", b"%%").replace(_GAP, b"%d") % tuple(times)).split(b"\n")
