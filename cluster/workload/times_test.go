package workload

import (
	"fmt"
	"strings"
	"testing"
)

// timed makes a reading of times separated by |, each for a key of its own: a, b, c.
func timed(times, format, want, warn string) reading {
	text := "time\tkey\n"
	for i, when := range strings.Split(times, "|") {
		text += fmt.Sprintf("%s\t%c\n", when, 'a'+i)
	}
	return reading{text, TraceConfig{TimeFormat: format, SegmentSize: 1}, strings.ReplaceAll(want, ",", ":1,") + ":1", warn}
}

func TestSpellingsOfTime(t *testing.T) {
	cases := map[string]reading{}
	for _, times := range []string{
		"1700000000|1700000090", "1700000000.0|1.70000009E+09", "1,700,000,000|1 700 000 090",
		"1700000000000|1700000090000", "1700000000000000|1700000090000000", "1700000000000000001|1700000090000000001",
		"128166372000000000|128166372900000000", "20231231235900|20240101000030", "1700000000|2023-11-14T22:14:50Z",
		"2023-12-31T23:59:00Z|2024-01-01T05:30:30+05:30", "2023-12-31T23:59:00Z|2023-12-31 19:00:30-0500",
		"2023-12-31 23:59:00|2024-01-01T00:00:30", "2023-12-31 23:59:00,250|2024-01-01 00:00:30.25",
		"2023-12-31 23:59:00+00|2024-01-01 01:00:30 +0100 CET", "2023/12/31 23:59|2024/1/1 0:00:30",
		"20231231T235900Z|20240101T000030Z", "[31/Dec/2023:23:59:00 +0000]|01/Jan/2024:00:00:30 +0000",
		"12/31/2023 11:59 PM|1/1/2024 12:00:30\u202fAM", "31/12/23 11:59 am|31/12/23 12:00:30 pm", "31.01.2024 23:59|01.02.2024 00:00:30",
		"Sun, 31 Dec 2023 23:59:00 GMT|Sun, 31 Dec 2023 19:00:30 EST", "Sun Dec 31 23:59:00 2023|Mon Jan  1 00:00:30 2024",
		"December 31, 2023, 11:59 PM|1-Jan-24 00:00:30", "Feb 29 23:59:00|Mar  1 00:00:30", "9:59|10:00:30",
		"2024-01-01 10:00:00 NZDT|2024-01-01 10:01:30 NZDT",
	} {
		cases[times] = timed(times, "", "0s a, 1m30s b", "")
	}
	checkReadings(t, cases)
}

func TestTimes(t *testing.T) {
	one := TraceConfig{SegmentSize: 1}
	checkReadings(t, map[string]reading{
		"exact":            timed("1700000000.000000001|1700000000.100000002", "", "0s a, 100.000001ms b", ""),
		"guessed unit":     timed("-0.5|5", "", "0s a, 5.5s b", "line 2: took times such as -0.5 for seconds; --time-format"),
		"named unit":       timed("5|7.5", "ms", "0s a, 2.5ms b", ""),
		"serial days":      timed("45000.25|45000.5", "days", "0s a, 6h0m0s b", ""),
		"layout":           timed("23h59 31.01|00h01 01.02", "15h04 02.01", "0s a, 2m0s b", ""),
		"dates alone":      timed("2024-02-28|2024-03-01", "", "0s a, 48h0m0s b", ""),
		"one unclear date": timed("01/02/2024 10:00|01/02/2024 11:00", "", "0s a, 1h0m0s b", ""),
		"days, in the end": timed("12/01/2024|01/02/2024|02/02/2024|13/02/2024", "", "0s a, 480h0m0s b, 504h0m0s c, 768h0m0s d", ""),
		"months, likewise": timed("01/11/2024|01/12/2024|01/13/2024", "", "0s a, 24h0m0s b, 48h0m0s c", ""),
		"days, named":      timed("01/02/2024|02/02/2024", "dmy", "0s a, 24h0m0s b", ""),
		"months, named":    timed("01/02/2024|02/02/2024", "MDY", "0s a, 744h0m0s b", ""),
		"both orders":      timed("13/01/2024|01/14/2024|14/01/2024", "", "0s a, 24h0m0s c", "(line 3)"),
		"unclear and late": timed("02/02/2024|01/02/2024|13/02/2024", "", "0s b, 24h0m0s a, 288h0m0s c", "sorted the trace"),
		"midnight":         timed("23:59:58|00:00:01|23:59:59|00:00:02", "", "0s a, 1s c, 3s b, 4s d", "next day on 2 lines (lines 3, 5)|goes back on 1 line (line 4)"),
		"zone changes":     timed("2024-01-01T10:00:00Z|2024-01-01T11:00:00", "", "0s a, 1h0m0s b", "zone changes on 1 line (line 3)"),
		"out of order":     timed("11|10|12|11", "s", "0s b, 1s a, 1s d, 2s c", "goes back on 2 lines (lines 3, 5)"),
		"missing":          timed("|-|100|102||103", "s", "0s a, 0s b, 0s c, 2s d, 2s e, 3s f", "no time on 1 line|no time before line 4"),
		"another unit":     timed("1700000000|1700000001000|0|1700000002", "", "0s a, 2s d", "(lines 3, 4)"),
		"impossible":       timed("2024-02-30 10:00|2024-02-01 25:00|2024-02-01 10:00|2024-02-01 10:01", "", "0s c, 1m0s d", "(lines 2, 3)"),
		"unit in heading":  {"Time (µs),key\n0,a\n5,b", one, "0s a:1, 5µs b:1", ""},
		"decimal comma":    {"time_s;key\n0,5;a\n1,750;b", one, "0s a:1, 1.25s b:1", ""},
		"date apart":       {"date,time,key\n2024-01-01,10:00,a\n2024-01-02,10:00,b", one, "0s a:1, 24h0m0s b:1", ""},
		"unit is unused":   {"time,key\n0,a\n5,b", TraceConfig{SegmentSize: 1, Arrivals: Poisson}, "0s a:1, 5s b:1", ""},
	})
}
