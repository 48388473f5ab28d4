"""One small test, written in the layouts of many programs: two temperatures, a reading a minute."""

# ruff: noqa: E501 (a logger's line is kept whole)

HEAD = [31.5, 31.9, 32.4, 32.8, 33.1, 33.4]
BED = [18.2, 18.3, 18.5, 18.6, 18.8, 18.9]
EPOCH_S = 1_715_594_400  # 2024-05-13 10:00:00 UTC
SERIAL_DAY = 45425 + 10 / 24


def _filled(template, k, **more):
    h, b, s = HEAD[k], BED[k], 60 * k
    return template.format(
        k=k, h=h, b=b, s=s, ms=1000 * s, t=f"10:{k:02}:00", hm=f"10:{k:02}", d=f"2024-05-13 10:{k:02}:00",
        iso=f"2024-05-13T10:{k:02}:00", epoch=EPOCH_S + s, serial=SERIAL_DAY + k / 1440, hf=round(1.8 * h + 32, 2),
        wincc=f"{(SERIAL_DAY + k / 1440) * 1e6:.2f}".replace(".", ","), filetime=(EPOCH_S + s + 11_644_473_600) * 10**7,
        hc=str(h).replace(".", ","), bc=str(b).replace(".", ","), **more,
    )  # fmt: skip


def rows(template, header="", start=0):
    return header + "".join(_filled(template, k) + "\n" for k in range(start, len(HEAD)))


def in_turn(template, header="", names=("head", "bed")):
    """`n` is the series' name, `i` its number and `v` its value."""
    return header + "".join(
        _filled(template, k, n=name, i=i + 1, v=values[k], vc=str(values[k]).replace(".", ",")) + "\n"
        for k in range(len(HEAD))
        for i, (name, values) in enumerate(zip(names, (HEAD, BED), strict=True))
    )


def in_blocks(template, header="", between="", names=("head", "bed")):
    lines = in_turn(template, "", names).splitlines(keepends=True)
    return header + "".join(lines[::2]) + between + "".join(lines[1::2])


_FLUX = "#group,false,false,true,true,false,false,true,true,true\n#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n#default,mean,,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement,place\n"
_FLUX_ROW = ",,{i},2024-05-13T00:00:00Z,2024-05-14T00:00:00Z,{iso}Z,{v},temperature,mill,{n}"
_SCOPE = "Name\tScope Project\nFile\tC:\\a.csv\nStarttime of export\t133600680000000000\tMonday, 13 May 2024\t10:00:00.000\n\n\nName\thead\tName\tbed\nSymbolComment\t\tSymbolComment\t\nData-Type\tREAL32\tData-Type\tREAL32\nSampleTime[ms]\t60000\tSampleTime[ms]\t60000\nOffset\t0\tOffset\t0\nScaleFactor\t1\tScaleFactor\t1\nUnit\t(None)\tUnit\t°C\n\n"
_GTD = "YREC\nSampling Interval\t1\tmin\nCh\t0001\t0002\tMessage\nTag\thead\tbed\t\nUnit\t°C\t°C\t\nType\tMeas\tMeas\tMessage\nKind\tInst\tInst\tCount\nSampling Data\n"
_GTD += rows("2024/05/13 {t}\t{h}\t{b}\t0")
_BOOT = "09:59:58.001 -> ets Jun  8 2016 00:22:57\n09:59:58.020 -> rst:0x1 (POWERON_RESET),boot:0x13\n09:59:58.400 -> Found 2 devices.\n"
_NAMED, _UNNAMED = ("head", "bed"), ("column 2", "column 3")

# name: (text, the names of the two columns)
LONG_TABLES = {
    "Grafana": (in_blocks('"{n}";"{iso}+02:00";{v}', 'sep=;\n"Series";"Time";"Value"\n'), _NAMED),
    "in turn": (in_turn("{d},{n},{v}", "time,channel,value\n"), _NAMED),
    "elapsed": (in_blocks("{s},{n},{v}", "time_s,sensor,temperature\n"), _NAMED),
    "staggered in a scan": (in_turn("{d}.{i}50,{n},{v}", "timestamp,tag,value\n"), _NAMED),
    "staggered blocks": (in_blocks("{n},{d}.{i}50,{v}", "Ort,Zeit,Temperatur\n"), _NAMED),
    "unknown headings": (in_turn("{d}.{i}50,{n},{v}", "when,where,degrees\n"), _NAMED),
    "no header": (in_turn("{d},{n},{v}"), _NAMED),
    "numbered": (in_turn("{epoch},{i},{v}", "time,sensor_id,temp\n"), ("sensor_id 1", "sensor_id 2")),
    "1-Wire addresses": (in_turn("{d},{n},{v}", "time,rom,temp\n", ("28-0a1f", "28-0b77")), ("28-0a1f", "28-0b77")),
    "newest first": ("time,name,value\n" + "".join(in_turn("{d},{n},{v}").splitlines(True)[::-1]), _NAMED),
    "name once a block": ("Series,Time,Value\n" + rows(",{d},{h}").replace(",", "head,", 1) + rows(",{d},{b}").replace(",", "bed,", 1), _NAMED),
    "a unit for each": ("time,tag,value,unit\n" + rows("{d},head,{hf},°F\n{d},bed,{b},°C"), _NAMED),
    "two name columns": (in_turn("{d},mill,{n},{v}\n{d},lathe,{n},20", "time,device,sensor,value\n"), ("mill head", "mill bed")),
    "two values a row": (in_turn("{d},{n},{v},4{k}", "time,sensor,temp,humidity\n"), ("head temp", "bed temp")),
    "Home Assistant": (in_blocks("sensor.{n},{v},{iso}.{i}23Z", "entity_id,state,last_changed\n") + rows("switch.pump,on,{iso}.000Z"), ("sensor.head", "sensor.bed")),
    "Home Assistant's database": (in_turn("sensor.{n},{v},{epoch}.{i}5", "entity_id,state,last_updated_ts\n"), ("sensor.head", "sensor.bed")),
    "WinCC": ('"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n' + in_turn('"{n}";"13.05.2024 {t}";{vc};1;{wincc}') + '"$RT_OFF$";"13.05.2024 10:09:00";0;2;45425422916,67\n', _NAMED),
    "AVEVA": (in_turn("{d}.0000000,{n},{v},{v},0,192", "DateTime,TagName,Value,vValue,Quality,OPCQuality\n"), _NAMED),
    "PI": (in_blocks("{n},13-May-24 {t},{v},Good", "Tag,Timestamp,Value,Status\n"), _NAMED),
    "Ignition": (in_turn("[default]{n},{v},192,{epoch}000", "tagpath,value,quality,t_stamp\n"), ("[default]head", "[default]bed")),
    "FactoryTalk": (in_turn("05/13/2024,{t},{i}00,{n},{v},,", ";Date,Time,Millitm,Tagname,Value,Status,Marker\n"), _NAMED),
    "Kepware": (in_turn("1{k}{i},{n},0,{v},{d}.120,192", "id,_NAME,_NUMERICID,_VALUE,_TIMESTAMP,_QUALITY\n"), _NAMED),
    "InfluxDB, annotated": (in_blocks(_FLUX_ROW, _FLUX, "\n" + _FLUX) + "\n", _NAMED),
    "InfluxDB, pivoted": (rows(",_result,0,{iso}Z,mill,{h},{b}", ",result,table,_time,_measurement,head,bed\n"), _NAMED),
    "InfluxDB 1": (in_blocks("temp,place={n},{epoch}000000000,{v}", "name,tags,time,value\n", "name,tags,time,value\n"), ("place=head", "place=bed")),
    "InfluxDB's shell": (rows("{epoch}000000000 {h} {b}", "name: mill\ntime                head bed\n----                ---- ---\n"), _NAMED),
    "numbered, with no header": (in_turn("{d},{i},{v}"), ("series 1", "series 2")),
    "beacons": (in_turn("{d}.{i},{n},{v},4{k},100{k},3.0{k}", "time,mac,temp,hum,press,batt\n"), ("head temp", "bed temp")),
    "Graphite": (in_turn("mill.{n} {v} {epoch}"), ("mill.head", "mill.bed")),
    "a slip of the pen": (in_turn("{d},{n},{v}", "time,sensor,value\n").replace("head", "Head.", 1), _NAMED),
    "one table below the other": (rows("{d},{h}", "Time,head\n") + "\n" + rows("{d},{b}", "Time,bed\n"), _NAMED),
    "blocks in other columns": (rows("{d},{h},", "Time,head,bed\n") + rows("{d},,{b}"), _NAMED),
    "line protocol": (in_turn("mill,place={n} temp={v} {epoch}000000000"), _NAMED),
}  # fmt: skip

NAMES_IN_ROWS = {
    "MTConnect": (rows("{iso}.000Z|bed|{b}|execution|ACTIVE|head|{h}\n{iso}.000Z|system|WARNING|17|2|HIGH|hot", "* shdrVersion: 2\n"), _NAMED),
    "halscope": (rows("head +{h}00000 bed +{b}00000 ", "Sampling period is 60000000000 nSec \n\n"), _NAMED),
    "commas": (rows("{d},head,{h},bed,{b}"), _NAMED),
    "under a header": (rows("{d},head,{h},bed,{b}", "time,name1,value1,name2,value2\n"), _NAMED),
    "equals": (rows("{d} head={h}, bed={b}"), _NAMED),
    "plotter": (rows("{t}.120 -> head:{h},bed:{b}", _BOOT), _NAMED),
    "with units": (rows("[{d}] Head: {hf} °F  Bed: {b}*C"), _NAMED),
    "in words": (rows("{t} -> Head temp = {hc} C; Bed temp = {bc} C"), ("head temp", "bed temp")),
    "a line for each": (in_turn("{t}.{i}20 -> {n}: {v}"), _NAMED),
    "a line for each, with no colon": (in_turn("{t}.{i}20 -> {n} {v} C"), _NAMED),
    "sections": (rows("{t} head: temp={h} bed: temp={b}"), ("head temp", "bed temp")),
    "a pair names the sensor": (in_turn("{iso}Z sensor={n} value={v}"), _NAMED),
    "a pair is the time": (rows("time={iso}Z head={h} state=run bed={b}"), _NAMED),
    "its own clock": (rows("millis:{ms} head:{h} bed:{b}"), _NAMED),
    "an epoch first": (rows("{epoch} head={h} bed={b}"), _NAMED),
    "Marlin": (rows("{d},120 - Recv: ok T:{h} /0.0 B:{b} /0.0 @:0"), ("T", "B")),
    "Python's logging": (rows("{d},120 - mill - INFO - head={h} bed={b}"), _NAMED),
    "syslog": (rows("May 13 {t} pi logger[2{k}]: head={h} bed={b}"), _NAMED),
    "ESPHome": (in_turn("[{t}][D][sensor:094]: '{n}': Sending state {v}0000 °C with 1 decimals of accuracy"), _NAMED),
    "MQTT": (in_turn("{epoch}.{i}23456789 mill/{n} {v}"), ("mill/head", "mill/bed")),
    "a subject for the whole line": (in_turn("May 13 {t} Sensor {i} X: 70.{k} Y: {v}"), ("Sensor 1 Y", "Sensor 2 Y")),
    "Klipper": (rows("Stats {s}.1: gcodein=0  head: target=0 temp={h} bed: target=60 temp={b}"), ("head temp", "bed temp")),
    "below a line with the time": (rows("{d}\nhead: +{h}°C  (high = +80.0°C)\nbed: +{b}°C\n"), _NAMED),
    "between lines of words": (in_turn("{t}.{i}20 -> Requesting...DONE\n{t}.{i}21 -> Device {i} is: {v}"), ("Device 1 is", "Device 2 is")),
    "ESP-IDF, in colour": (rows("\x1b[0;32mI ({ms}) app: head={h} bed={b}\x1b[0m"), ("app head", "app bed")),
    "Zephyr": (rows("[00:0{k}:00.120,000] <inf> app: head={h} bed={b}"), ("app head", "app bed")),
    "JSON lines": (rows('{{"time": "{iso}Z", "head": {h}, "bed": {b}}}'), _NAMED),
}  # fmt: skip

_STAMPS = (
    "{t}.120 -> ", "{t}:120 -> ", "{t}.120 > ", "[{t}.120] ", "[{t}]", "[{d}.120] ", "[Mon May 13 {t}.120 2024] ", "{d}\t", "{d} ", "{t} ",
    "May 13 {t} ", "<{t}> ", "({t}) ", "{t}: ", "{d} - ", "{iso}+02:00 ", "[{s}.000120] ", "[{s}.000120 60.000000] ", "{epoch}.120 -> ",
    "5/13/2024 {t} AM > ", "13.05.2024 {t}.120 [RX] - ", "[0 00:0{k}:00.120] ", "[{t}.120]收←◆", "Mon May 13 {t} 2024: ", "{epoch}.120 ",
    "({t}.120) (COM3) >> ", "{d} | ", "10.0{k}.00 -> ", "20240513_100{k}00 ", "{t} am -> ", "Mon, 13 May 2024 {t} GMT ", "Mon 13 May {t} BST 2024 ",
    "Mon May 13 2024 {t} GMT+0200 (CEST),", "{t}.120:\n", "[{d}.120]\nRX：",
)  # fmt: skip
CAPTURES = {stamp: (rows(stamp + "{h},{b}"), _UNNAMED) for stamp in _STAMPS} | {
    "a greeting": (rows("{t}.120 -> {h}\t{b}", _BOOT), _UNNAMED),
    "a header": (rows("{t}.120 -> {hc};{bc}", "09:59:59.100 -> head;bed\n"), _NAMED),
    "line ends shown": (rows("5/13/2024 {t}.120 [RX] - {h},{b}<CR><LF>\n"), _UNNAMED),
    "a sentence": (rows("{t}.120 $TEMP,{h},{b}*4F"), _UNNAMED),
    "stamped empty lines": (rows("{t}.120 -> {h},{b}\n{t}.120 -> "), _UNNAMED),
    "a restart": (rows("{t}.120 -> {h},{b}").replace("10:04", "10:03:30.000 -> rst:0x1 (POWERON_RESET),boot:0x13\n10:04"), _UNNAMED),
    "a line in two packets": (rows("{t}.120 -> {h},{b}").replace("10:04", "10:03:30.000 -> 32.\n10:03:30.030 -> 9,18.7\n10:04"), _UNNAMED),
    "a typed header": (rows("{t}.120 -> {h},{b}", "time,head,bed\n"), _NAMED),
    "opened in mid-line": (rows("{t}.120 -> {h},{b}", "09:59:00.120 -> 18.1\n"), _UNNAMED),
    "the device's clock": (rows("{t}.120 -> {ms},{h},{b}", "09:59:59.100 -> millis,head,bed\n"), _NAMED),
}  # fmt: skip

CLOCKS = {
    "TwinCAT Scope": (rows("{ms}\t{h}\t{ms}\t{b}", _SCOPE) + "EOF\n", _NAMED),
    "TwinCAT Scope, absolute": (rows("{filetime};{hc};{filetime};{bc}", _SCOPE.replace("\t", ";")), _NAMED),
    "TwinCAT Scope, older": (rows("{ms}\t{h}\t{ms}\t{b}", "Name\thead\tName\tbed\nNetId\t1.2.3.4.1.1\tNetId\t1.2.3.4.1.1\nPort\t851\tPort\t851\n\n"), _NAMED),
    "TwinCAT Scope, names only": (rows("{ms}\t{h}\t{ms}\t{b}", "Name\thead\tName\tbed\n"), _NAMED),
    "date and time between spaces": (rows("{d} {h} {b}", "Date Time head bed\n"), _NAMED),
    "the same, with units": (rows("{d} {hf} {b}", "Date Time head bed\nyyyy-mm-dd hh:mm:ss degF degC\n"), _NAMED),
    "a time and a serial date": (rows("{d},{serial},{h},{b}", "Date/Time,Date/Time,head,bed\n"), _NAMED),
    "WinCC trends": (rows("{d};{hc};{d}.4;{bc}", "head Time;head ValueY;bed Time;bed ValueY\n"), ("head ValueY", "bed ValueY")),
    "date on the first row": (rows(",{t},{h},{b}", "Date,Time,head,bed\n13/05/2024,10:00:00,31.5,18.2\n", 1), _NAMED),
    "date in the first cell": (rows("{t},{h},{b}", "Time,head,bed\n2024-05-13 10:00:00,31.5,18.2\n", 1), _NAMED),
    "ditto marks": (rows("-\t{hm}\t{h}\t{b}", "Date\tTime\thead\tbed\n13.5.24\t10:00\t31.5\t18.2\n", 1), _NAMED),
}  # fmt: skip

HEADERS = {
    "Keyence": (rows("2024/05/13 {t},{k}00,{h},{b}", "#BeginHeader,3\nModel,NR-500\n#EndHeader,Time(us),head,bed\n") + "#BeginMark,3\nName,,head,bed\nMax,,33.4,18.9\n#EndMark\n", _NAMED),
    "a comment under settings": (rows("{s},{h},{b}", "Title,warm-up\nPoints,6\n# time_s,head,bed\n"), _NAMED),
    "a comment with spaces": (rows("{s},{h},{b}", "# warm-up\n# time_s head bed\n"), _NAMED),
    "a comment with commas": (rows("{s}\t{h}\t{b}", "// time_s, head, bed\n"), _NAMED),
    "a labelled comment": (rows("{s},{h},{b}", "# Columns: time_s,head,bed\n# end of header\n"), _NAMED),
    "a labelled comment with spaces": (rows("{s} {h} {b}", "#Fields: time_s head bed\n"), _NAMED),
    "a comment sign in its own cell": (rows("{s}\t{h}\t{b}", "#\ttime_s\thead\tbed\n"), _NAMED),
    "a semicolon as comment sign": (rows("{s},{h},{b}", "; time_s,head,bed\n"), _NAMED),
    "units in a comment": (rows("{s},{hf},{b}", "time,head,bed\n#s,degF,degC\n"), _NAMED),
    "mostly unknown units": (rows("{d},{hf},{b},1,2,3", "TIMESTAMP,head,bed,a,b,c\nTS,Deg F,arb,W/m^2,unitless,kg/m^3\n"), _NAMED),
    "letters among unknown units": (rows("{d},{hf},{b},1,2,3", "TIMESTAMP,head,bed,a,b,c\nTS,F,C,W/m²,m^3/m^3,uS/cm\n"), _NAMED),
    "unknown units, and an odd clock": (rows("{d},{hf},{b},1,2,3", "Scan Start,head,bed,a,b,c\n,°F,°C,g/kg,Sv,rad/s\n"), _NAMED),
    "units with their quantity": (rows("{d},{hf},{b}", "Time,head,bed\n,Temp °F,Temp °C\n"), _NAMED),
    "units spelled out": (rows("{d},{hf},{b}", "Time,head,bed\nUTC,degree_Fahrenheit,Celcius\n"), _NAMED),
    "GTD with numbers as messages": (_GTD + "Message Data\n2024/05/13 10:01:10\t3000\n2024/05/13 10:09:10\t4000\t1\n", _NAMED),
    "a setting like a row of units": (rows("{d},{hf},{b}", "Logger,T-1,rev B\nRange,°C,mm\ntime,head (F),bed\n"), _NAMED),
    "units above the names": (rows("{s},{hf},{b}", "s,°F,°C\ntime,head,bed\n"), _NAMED),
    "GTD with messages": (_GTD + "Message Data\n2024/05/13 10:01:10\t1\tSTART\tAll\tKey\tUser\n2024/05/13 10:04:10\t2\tDOOR\tAll\tKey\tUser\n" * 2, _NAMED),
    "GTD with a table of messages": (_GTD + "Message\t1\nNo.\tTime\tText\n1\t2024/05/13 10:01:10\t3000 rpm on\n", _NAMED),
    "GTD with a late message": (_GTD + "\nMessage\n2024/05/13 10:09:10\t12\tstop\n", _NAMED),
}  # fmt: skip

LAYOUTS = LONG_TABLES | NAMES_IN_ROWS | CAPTURES | CLOCKS | HEADERS
