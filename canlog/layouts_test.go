package canlog_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/canwarden/canwarden/canlog"
)

// layouts has a sample of each way that a text format is written. Times are
// shortened: in want, "@" stands for 2024-03-15 14:02:00 UTC without its last digit.
var layouts = []struct {
	name, format, text, want string
	opts                     canlog.Options
	// warning is part of what the reader must say of the sample.
	warning string
}{
	{name: "candump", format: "candump", text: `# a comment
(1.000001) can0 123#1122
(1.000002) can1 00000123#aabbccddeeff0011 R
(1.000003) can0 123#R4
(1.5) can0 20000080#0000000000000000
(2.000000123)   can0 123##311.22
(2.100000) can0 7FF#1122334455667788_C`, want: `(1.000001) can0 123#1122
(1.000002) can1 00000123#AABBCCDDEEFF0011
(1.000003) can0 123#R4
(1.500000) can0 20000080#0000000000000000
(2.000000) can0 123##31122
(2.100000) can0 7FF#1122334455667788`},
	{name: "CAN-MIRGU and CrySyS", format: "candump", text: "(1.000000) can0 123#11 0\n(2.000000) can0 123#   1\tFalse",
		want: "(1.000000) can0 123#11 normal\n(2.000000) can0 123# attack"},
	{name: "screen", format: "candump-screen", text: ` (2024-03-15 14:02:01.500000)  can0  RX - -  123   [2]  5B 22   '["'
 (2024-03-15 14:02:01.600000)  can0  TX B -  00000123  [01]  11
 (2024-03-15 14:02:01.700000)  can0  20000080   [8]  00 00 00 00 00 00 00 00   ERRORFRAME
	bus-error
 (2024-03-15 14:02:01.800000)  can1  200   [3]  remote request
 (2024-03-15 14:02:01.900000)  can1  201   [1]  00010001`, want: `(@1.500000) can0 123#5B22
(@1.600000) can0 00000123##111
(@1.700000) can0 20000080#0000000000000000
(@1.800000) can1 200#R3
(@1.900000) can1 201#11`},
	{name: "screen with gaps", format: "candump-screen",
		text: " (000.000000)  can0  123   [0]\n (000.500000)  can0  123   [0]\n (000.100000)  can0  123   [0]\n (000.300000)  can0  123   [0]",
		want: "(0.000000) can0 123#\n(0.500000) can0 123#\n(0.600000) can0 123#\n(0.900000) can0 123#"},
	{name: "ASC in German", format: "asc", text: `date Fre M` + "\xE4" + `r 15 14:02:00.250 2024
base dec  timestamps relative
internal events logged
Begin Triggerblock
   0,250000 Start der Messung
   0,000000 CANFD   Start of measurement
   0,100000 1  291   Rx   d 2  17 255
   0,050000 1  Statistic: D 0 R 0
   0,050000 2  Motor Rx   d 1  7  Length = 1 BitCount = 2 ID = 256x
   0,100000 2  291   TxRq d 0
   0,100000 CANFD 1 Rx 291 Name 1 0 1 1 17 0 0 3000
End TriggerBlock`, want: "(@0.600000) 1 123#11FF\n(@0.700000) 2 00000100#07\n(@0.900000) 1 123##111"},
	{name: "ASC with errors", format: "asc", text: `base hex timestamps absolute
 0.1 CAN 1 Status:chip status error active
 0.2 CAN 2 Status:chip status error passive - TxErr: 132 RxErr: 0
 0.3 1 ErrorFrame ECC: 11011001
 0.4 1 ErrorFrame Flags = 0xe CodeExt = 0x2062 Code = 0x81 ID = 0 DLC = 0
 0.5 CANFD 1 Tx ErrorFrame Not Acknowledge error, dominant error flag fffe c7 31ca`, want: `(0.200000) 2 20000004#0030000000000000
(0.300000) 1 200000A0#0000000000000000
(0.400000) 1 20000088#0000020000000000
(0.500000) 1 200000A0#0000000000000000`},
	{name: "ASC of other tools", format: "asc", text: `base hex timestamps absolute
 0.1 1 ACC Rx d 1 11  Length = 1 BitCount = 2 ID = 291
 0.2 CAN 2 C1 Rx d 1 22
 0.3 can1 123 Rx d 0
 0.4 CANFD 1 123 Rx 1 0 d 1 1 33`, want: "(0.100000) 1 123#11\n(0.200000) 2 0C1#22\n(0.300000) 1 123#\n(0.400000) 1 123##133"},
	{name: "TRC 1.0", format: "trc", text: ";###\n 1)  17  0123  1  11\n 2)  18  FFFFFFFF  4  00 00 00 08 BUSHEAVY\n 3)  19  00000123  2  RTR",
		want: "(0.017000) 1 123#11\n(0.019000) 1 00000123#R2"},
	{name: "TRC 1.3", format: "trc", text: `;$FILEVERSION=1.3
;$STARTTIME=45366.5847222222
 1)  500.250 2  Rx  0123 -  1  11
 2)  600.000 2  Rx  18FECA00 -  10  00 01 02 03 04 05 06 07 08 09
 3)  700.000 1  Error  0008 -  4  00 19 08 08
 4)  750.000 1  Error  0000 -  4  00 00 07 07
 5)  800.000 1  Warng  FFFFFFFF -  4  00 00 00 10 BUSOFF`,
		want: "(@0.500250) 2 123#11\n(@0.700000) 1 200000A0#0000000000000000\n(@0.800000) 1 20000040#0000000000000000"},
	{name: "TRC 2.0", format: "trc", text: `;$FILEVERSION=2.0
;$COLUMNS=N,O,T,I,d,l,D
 1  1.000 FB 0123 Rx 12  00 01 02 03 04 05 06 07 08 09 0A 0B
 2  2.000 ST      Rx  00 00 00 08
 3  3.000 ER      Rx  04 01 02 0C 21
 4  4.000 ST      Rx  00 04 00 00`, want: `(0.001000) 1 123##1000102030405060708090A0B
(0.003000) 1 20000088#0000040000000000
(0.004000) 1 20000004#0030000000000000`},
	{name: "TRC without its header", format: "trc", text: " 1  1.000 DT 0123 Rx 1  11\n 2  2.000 DT 2 0123 Rx - 1  22\n 3:  3.0  Rx  090  1  33",
		want: "(0.001000) 1 123#11\n(0.002000) 2 123#22\n(0.003000) 1 090#33"},
	{name: "CANHacker", format: "canhacker", text: "Time   ID     DLC Data                    Comment\n59,990 0A8 1 11 door\n00,010 00000123 0",
		want: "(59.990000) 1 0A8#11\n(60.010000) 1 00000123#"},
	{name: "CARBUS", format: "canhacker",
		text: "@ TEXT @ 3 @ 64 @ 0 @ 2 @ 1 @ 00:00:00.001 @\n50,000001\t2\t0005\t123\t1\t11\t00000000\t.\n30,000000\t1\t0100\t12\t0\n31,000000\t1\t0004\t123\t0\t\t00000000",
		want: "(50.000001) 2 00000123#11\n(91.000000) 1 123#"},
	{name: "CRTD", format: "crtd", text: "1.5 CXX OVMS\n1.5 2R11 21A 01 02\n1.6 T29 21A", want: "(1.500000) 2 21A#0102\n(1.600000) 1 0000021A#"},
	{name: "CRTD in milliseconds", format: "crtd", text: "1000 R11 21A\n1002 R11 21A\n1003 R11 21A", want: "(1.000000) 1 21A#\n(1.002000) 1 21A#\n(1.003000) 1 21A#"},
	{name: "CRTD in microseconds", format: "crtd", text: "1000 R11 21A\n1250 R11 21A\n1600 R11 21A", want: "(0.001000) 1 21A#\n(0.001250) 1 21A#\n(0.001600) 1 21A#"},
	{name: "BUSMASTER past midnight", format: "busmaster",
		text: "***BUSMASTER Ver 3.2.2***\n***HEX***\n***SYSTEM MODE***\n23:59:59:9990 Rx 1 0x100 x 1 11\n00:00:00:2 Tx 2 0x100 sr 3",
		want: "(86399.999000) 1 00000100#11\n(86400.002000) 2 100#R3"},
	{name: "BUSMASTER relative", format: "busmaster",
		text: "***START DATE AND TIME 15:3:2024 14:2:1:0***\n***DEC***\n***RELATIVE MODE***\n00:00:00:0100 Rx 1 0256 s 1 017\n00:00:00:0100 Rx 1 0256 s 0",
		want: "(@1.010000) 1 100#11\n(@1.020000) 1 100#"},
	{name: "OTIDS", format: "hcrl-text", text: "Timestamp:   0.5   ID: 00a0    000    DLC: 1    dc\nTimestamp:   0.6   ID: 00a0    100    DLC: 0",
		want: "(0.500000) can0 0A0#DC\n(0.600000) can0 0A0#R"},
	{name: "printed by python-can", format: "hcrl-text", text: "Timestamp: 0.5  ID: 000000a0  X Rx  F BS  DL:  1  dc", want: "(0.500000) can0 000000A0##1DC"},
	{name: "SavvyCAN with CAN FD", format: "savvycan", text: "Time Stamp,ID,Extended,Bus,LEN,D1,D2\n1,00000120,false,0,12,1,2,3,4,5,6,7,8,9,A,B,C",
		want: "(0.000001) 0 120##00102030405060708090A0B0C"},
	{name: "SynCAN without a header", format: "syncan", text: "0,1000.5,id10,1.0,0.5\n1,1001,id2,0,,,",
		want: "(1.000500) can0 010#FFFF0080 normal\n(1.001000) can0 002#0000 attack"},
	{name: "SavvyCAN", format: "savvycan", text: "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3\n-5,00000120,false,Rx,0,1,10,00,00,\n7,00000120,true,Rx,1,2,10,20,",
		want: "(-0.000005) 0 120#10\n(0.000007) 1 00000120#1020"},
	{name: "CANedge", format: "canedge-csv", text: "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n1,5;2;123;0;2;2;0;1;1;1234",
		want: "(1.500000) 2 123##11234"},
	{name: "CL2000", format: "clx000",
		text: "# Logger type: CL2000\n# Time: 20240315T140159\nTimestamp;Type;ID;Data\n15T140201250;0;a0;1122\n15T140202000;1;a0;",
		want: "(@1.250000) can0 0A0#1122\n(@2.000000) can0 000000A0#"},
	{name: "Car-Hacking", format: "car-hacking", text: "1.5,0153,8,00,01,02,03,04,05,06,07,R\n1.6,02b0,2,10,20,T",
		want: "(1.500000) can0 153#0001020304050607 normal\n(1.600000) can0 2B0#1020 attack"},
	{name: "Car-Hacking given a header", format: "csv",
		text: "Timestamp,CAN ID,DLC,DATA[0],DATA[1],DATA[2],Flag\n1710511321.5,02b0,1,10,T,,\n1710511321.6,02b0,3,01,02,03,R",
		want: "(@1.500000) can0 2B0#10 attack\n(@1.600000) can0 2B0#010203 normal"},
	{name: "Challenge", format: "car-hacking-challenge", text: "Timestamp,Arbitration_ID,DLC,Data,Class,SubClass\n1.5,100,2,10 20,Attack,Flooding\n2,100,0,,Normal,Normal",
		want: "(1.500000) can0 100#1020 attack Flooding\n(2.000000) can0 100# normal"},
	{name: "can-train-and-test", format: "can-train-and-test", text: "timestamp,arbitration_id,data_field,attack\n1.5,100,1020,1", want: "(1.500000) can0 100#1020 attack"},
	{name: "ReCAN", format: "recan", text: "1.5,can1,00000100,2,0001000011110000", want: "(1.500000) can1 00000100#10F0"},
	{name: "German spreadsheet", format: "csv",
		text: "Messfahrt 3;;;\n;;;\nDatum;Uhrzeit;CAN-ID;Daten\n15.03.2024;14:02:01,25;1A0;\"11 22\"\n;;;\n15.03.2024;14:02:02;1A0;33 44",
		want: "(@1.250000) can0 1A0#1122\n(@2.000000) can0 1A0#3344"},
	{name: "units and bases in the header", format: "csv", text: "Data (dec),Time [ms],ID (dec)\n\"[17, 34]\",\"1,234.5\",256", want: "(1.234500) can0 100#1122"},
	{name: "decimal by size", format: "csv", text: "ts\tid\tb1\tb0\n1710511321500\t1024\t17\t255", want: "(@1.500000) can0 400#FF11"},
	{name: "bytes spilling past the header", format: "csv", text: "time,id,dlc,data\n2024-03-15T15:02:01.5+01:00,0x10,2,0x11,0x22", want: "(@1.500000) can0 010#1122"},
	{name: "American date", format: "csv", text: "time,id,data,label\n3/15/2024 2:02:01 PM,1A0,11AA,Engine", want: "(@1.000000) can0 1A0#11AA"},
	{name: "settled by flags", format: "csv", text: "time,id,d0,d1\n5,100,10,2", opts: canlog.Options{IDBase: 10, DataBase: 10, TimeUnit: time.Millisecond},
		want: "(0.005000) can0 064#0A02"},
	{name: "Arduino sketch", format: "pattern", text: "CAN init OK\n1042 ID: 1A0 Data: 0x11 0x2\n1050 ID: 7E8 Data: A B",
		opts: canlog.Options{Pattern: `(?P<time>\d+) ID: (?P<id>\w+) Data:(?P<data>.*)`, TimeUnit: time.Millisecond},
		want: "(1.042000) can0 1A0#1102\n(1.050000) can0 7E8#0A0B"},
	{name: "python-can", format: "python-can-csv", text: "timestamp,arbitration_id,extended,remote,error,dlc,data\n1.5,0x10,1,0,0,3,ESIz\n2,0x10,0,1,0,2,",
		want: "(1.500000) can0 00000010#112233\n(2.000000) can0 010#R2"},
	{name: "candump with remarks and CAN XL", format: "candump",
		text: "(1.000000) can0 123#11 door opens\n(1.100000) can0 00242#80:03:0000BEEF#A5\n(1.200000) can0 00242#80:03:0000BEEF#A5\n(1.300000) can0 123#22\t<- again",
		want: "(1.000000) can0 123#11\n(1.300000) can0 123#22"},
	{name: "screen with swapped bytes", format: "candump-screen", text: " (1710511321.500000)  can0  123   [3]  33`22`11", want: "(@1.500000) can0 123#112233"},
	{name: "CRTD with a remark", format: "crtd", text: "1.5 R11 21A 01 02 wipers on", want: "(1.500000) 1 21A#0102"},
	{name: "CANHacker with a wrong stamp", format: "canhacker", warning: "1 frame had a time far from both neighbours",
		text: "Time ID DLC Data Comment\n40,1 0A8 0\n40,2 0A8 0\n40,3 0A8 0\n40,4 0A8 0\n07,7 0A9 0\n40,5 0A8 0",
		want: "(40.100000) 1 0A8#\n(40.200000) 1 0A8#\n(40.300000) 1 0A8#\n(40.400000) 1 0A8#\n(40.400000) 1 0A9#\n(40.500000) 1 0A8#"},
	{name: "Saleae", format: "saleae", text: `name,type,start_time,duration,identifier,extended,remote_frame,num_data_bytes,data
"Body","identifier_field",0.5,1e-05,0x123,true,,,
"Body","control_field",0.51,1e-05,,,,2,
"Body","data_field",0.52,1e-05,,,,,0x11
"Body","data_field",0.53,1e-05,,,,,34
"Body","crc_field",0.54,1e-05,,,,,
"Body","identifier_field",0.6,1e-05,0x124,,true,,
"Body","control_field",0.61,1e-05,,,,4,
"Body","can_error",0.7,1e-05,,,,,`, want: "(0.500000) Body 00000123#1122\n(0.600000) Body 124#R4\n(0.700000) Body 20000080#0000000000000000"},
	{name: "CanKing", format: "canking", text: `Chn Identifier Flg   DLC  D0...1...2...3...4...5...6..D7       Time     Dir
 0    000001A0         2   11  AA                               1.500000 R
 1    000001A0 X       0                                        1.600000 T
 0    000001A1 R       3                                        1.700000 R
 0    00000000            ErrorFrame                            1.800000 R
Logging stopped.`, want: "(1.500000) 0 1A0#11AA\n(1.600000) 1 000001A0#\n(1.700000) 0 1A1#R3\n(1.800000) 0 20000080#0000000000000000"},
	{name: "PCAN-Explorer", format: "pcan-explorer", text: `;No
;|  Time [ms]
;|  |     ID (hex)
;|  |     |        Symbol
;|  |     |        |       Type  Length
;|  |     |        |       |     |  Data
;+- +---- +------- +------ +---- +- +----
9   1.5   1A0              Data  2  11 22
10000 2.5   000001A0 Oil can RTR   1`, want: "(0.001500) can0 1A0#1122\n(0.002500) can0 000001A0#R1"},
	{name: "cabana", format: "cabana", text: "time,addr,bus,data\n1710511321.5,100,2,00ff", want: "(@1.500000) 2 064#00FF"},
	{name: "canboat", format: "canboat",
		text: "2024-03-15-14:02:01.500,2,127250,3,255,2,0a,0b\n2024-03-15-14:02:01.600,6,59904,1,35,1,14\n2024-03-15-14:02:01.700,3,129029,3,255,9,01,02,03,04,05,06,07,08,09",
		want: "(@1.500000) can0 09F11203#0A0B\n(@1.600000) can0 18EA2301#14"},
	{name: "Microchip", format: "microchip", text: "CAN BUS Analyzer\n1500;RX;0x1A0;2;0x11;0x2;\n1501;TX;0x1A0x;0;", want: "(1.500000) can0 1A0#1102\n(1.501000) can0 000001A0#"},
	{name: "no header", format: "table", warning: "taken as index, time, bus, id, length, data",
		text: "1 0:0:1.1 can1 1A0 2 11 AA\n2 0:0:1.2 can1 2B0 0\n3 0:0:1.3 can1 1A0 2 12 AA\n4 0:0:1.4 can2 2C0 3 01 02 03\n" +
			"5 0:0:1.5 can1 1A0 2 13 AA\n6 0:0:1.6 can1 1A0 2 14 AA\n7 0:0:1.7 can1 1A0 2 15 AA\n8 0:0:1.8 can1 1A0 2 16 AA",
		want: "(1.100000) can1 1A0#11AA\n(1.200000) can1 2B0#\n(1.300000) can1 1A0#12AA\n(1.400000) can2 2C0#010203\n" +
			"(1.500000) can1 1A0#13AA\n(1.600000) can1 1A0#14AA\n(1.700000) can1 1A0#15AA\n(1.800000) can1 1A0#16AA"},
	{name: "CL3000 with blanks", format: "clx000",
		text: "# Logger type: CL3000\n# Time: 20240315T140159\n# Value separator: \" \"\n# Time and date separator: \" \"\nTimestamp Type ID Data\n03/15 14:02:01:250 0 a0 1122",
		want: "(@1.250000) can0 0A0#1122"},
	{name: "several columns of kind", format: "csv", text: `Time [s],Protocol,Type,Format,State,ID,DL,Data
1,CAN,Data,Ext,OK,1A0,1,AA
2,CAN FD,Data,Std,Error passive,1A0,1,11
# 2.5,CAN,Data,Std,OK,1A0,1,11
3,CAN,Comment,,,0,0,
3.5,,,,,,,door opens
4,CAN,Remote,Std,OK,1A0,2,
5,CAN,Data,Std,Stuff error,1C4,0,`, want: "(1.000000) can0 000001A0#AA\n(2.000000) can0 1A0##011\n(4.000000) can0 1A0#R2\n(5.000000) can0 20000080#0000000000000000"},
	{name: "Kvaser's flags", format: "csv", text: "Time (s),id,Flags,DLC,Data\n1,0x10,4,1,AA\n2,0x10,3,1,\n3,0x10,196610,1,AA",
		want: "(1.000000) can0 00000010#AA\n(2.000000) can0 010#R1\n(3.000000) can0 010##1AA"},
	{name: "unknown columns", format: "csv", text: "Time (s),id,data,Mode,Type,Comment\n1,1A0,AA,a,1,x\n2,1A0,AA BB not sure,b,2,y",
		warning: `passed over 2 columns of unknown meaning: "Type", "Mode"`, want: "(1.000000) can0 1A0#AA\n(2.000000) can0 1A0#AABB"},
	{name: "seconds and microseconds", format: "csv", text: "sec,usec,Bus No.,id,data\n1,500,2,$1A0,AA", want: "(1.000500) 2 1A0#AA"},
	{name: "a finer second time", format: "csv", text: "time,millis,id,data\n10:00:00,5001,1A0,AA\n10:00:00,5002,1A0,AA\n10:00:00,5004,1A0,AA",
		want: "(5.001000) can0 1A0#AA\n(5.002000) can0 1A0#AA\n(5.004000) can0 1A0#AA"},
	{name: "gaps by their heading", format: "csv", text: "Delta (ms),id,data\n5,1A0,AA\n2,1A1,AA", warning: "added up", want: "(0.005000) can0 1A0#AA\n(0.007000) can0 1A1#AA"},
	{name: "dotted times", format: "csv", text: "time;id;data\n1000.002.003.000;1A0;AA", want: "(1000.002003) can0 1A0#AA"},
	{name: "IDs after a spreadsheet", format: "csv", text: "Time (s),id,data\n1,2.00E+07,AA\n2,100,AA", warning: "is read as 2E7", want: "(1.000000) can0 2E7#AA\n(2.000000) can0 100#AA"},
	{name: "length in bits", format: "csv", text: "Time (s),id,dlc,payload_hex\n1,1A0,16,1122", want: "(1.000000) can0 1A0#1122"},
	{name: "Python's bytes", format: "csv", text: `Time (s),id,data` + "\n" + `1,256,"bytearray(b',""\x00\\\n')"`, want: "(1.000000) can0 100#2C22005C0A"},
	{name: "channels of an MF4", format: "csv", text: "Time (s),CAN_DataFrame.ID,CAN_DataFrame.IDE,CAN_DataFrame.DataBytes\n1,256,1,[255  16]", want: "(1.000000) can0 00000100#FF10"},
	{name: "J1939 in parts", format: "csv", text: "Time (s),Prio,PGN,SA,Data\n1,3,61444,11,AA", want: "(1.000000) can0 0CF0040B#AA"},
	{name: "Chinese", format: "csv", text: "时间标识,帧ID,帧类型,帧格式,数据\n00:00:01.5,0x000001A0,扩展帧,远程帧,", want: "(1.500000) can0 000001A0#R"},
	{name: "headings of several words", format: "csv", text: "Time Scale   Frame Format    Frame ID  Data\n0:0:1:500 \x00Extended frame \x001a0 \x0011 aa \x00",
		want: "(1.500000) can0 000001A0#11AA"},
	{name: "a number that outgrows its column", format: "csv", text: "No  Time [ms]  CAN ID  Data\n98  1.0        1A0     AA BB\n99  2.0        1A0     AA BB\n100 3.0        1A0     AA BB",
		want: "(0.001000) can0 1A0#AABB\n(0.002000) can0 1A0#AABB\n(0.003000) can0 1A0#AABB"},
	{name: "colons", format: "csv", text: "millis:id:data\n5:1A0:AABB", want: "(0.005000) can0 1A0#AABB"},
	{name: "blanks within the time and the bytes", format: "csv", text: "# time id dlc data label\n2024-03-15 14:02:01.5 1A0 3 11 22 AA 1\n2024-03-15 14:02:01.6 1A0 3 11 22 AA 0\n2024-03-15 14:02:01.7 1A1 0 0",
		want: "(@1.500000) can0 1A0#1122AA attack\n(@1.600000) can0 1A0#1122AA normal\n(@1.700000) can0 1A1# normal"},
}

// TestLayouts reads each sample as it is, and as people's tools would save it.
func TestLayouts(t *testing.T) {
	utf16 := func(text string) string {
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\xE4", "ä"))
		return wide
	}
	savings := map[string]func(string) string{
		"as it is":      func(text string) string { return text },
		"marked":        func(text string) string { return "\uFEFF" + text },
		"CR":            strings.NewReplacer("\n", "\r").Replace,
		"blank rows":    func(text string) string { return "\n \n" + strings.ReplaceAll(text, "\n", "\r\n\r\n") },
		"by PowerShell": func(text string) string { return utf16(strings.ReplaceAll(text, "\n", "\r\n")) },
	}
	for _, layout := range layouts {
		for how, save := range savings {
			t.Run(layout.name+"/"+how, func(t *testing.T) {
				got := readFrom(strings.NewReader(save(layout.text+"\n")), layout.opts)
				if layout.warning != "" && strings.Contains(got.warnings, layout.warning) {
					got.warnings = ""
				} else if layout.warning != "" {
					t.Errorf("no warning with %q", layout.warning)
				}
				got.mustBe(t, strings.ReplaceAll(layout.want, "@", "171051132")+"\n")
				if got.format != layout.format {
					t.Errorf("recognised as %s", got.format)
				}
			})
		}
	}
}

func TestLetterCaseDoesNotMatter(t *testing.T) {
	for _, layout := range layouts {
		if layout.format == "pattern" || layout.format == "python-can-csv" || layout.format == "asc" || layout.name == "Python's bytes" { // where case has meaning
			continue
		}
		want := strings.ToLower(readFrom(strings.NewReader(layout.text), layout.opts).frames)
		for _, recase := range []func([]byte) []byte{bytes.ToLower, bytes.ToUpper} {
			if got := readFrom(bytes.NewReader(recase([]byte(layout.text))), layout.opts); strings.ToLower(got.frames) != want || want == "" {
				t.Errorf("%s: error %v, frames\n%s", layout.name, got.err, got.frames)
			}
		}
	}
}
