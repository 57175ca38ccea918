package workload

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// firstYear is for times that have none.
const firstYear = 2000

// dateOrder says how to read 01/02/2024.
type dateOrder string

const (
	dayFirst   dateOrder = "dmy"
	monthFirst dateOrder = "mdy"
)

var (
	// What programs write, and so what long traces have.
	quickLayouts = []string{time.RFC3339, "02/Jan/2006:15:04:05 -0700", "20060102T150405Z0700", time.DateTime, "2006-01-02T15:04:05", "02/Jan/2006:15:04:05"}

	// Any other time is split into a date, a clock, AM or PM, a zone and a late year.
	timeParts = regexp.MustCompile(`^(?:(.{5,}?)(?:[Tt:_]|,? +))??` +
		`(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AaPp][Mm])? ?` +
		`(?:(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?(?: [A-Z]{3,5})?|([A-Za-z]{1,5}))?( \d{4})?$`)
	plainSpaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ")
	weekday     = regexp.MustCompile(`^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]* +`)

	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2.1.2006", "2.1.06",
		"2/Jan/2006", "2-Jan-2006", "2-Jan-06", "2 Jan 2006", "2 Jan 06", "2 January 2006",
		"Jan 2 2006", "January 2 2006", "Jan 2",
	}
	monthFirstLayouts = []string{"1/2/2006", "1/2/06", "1-2-2006"}
	dayFirstLayouts   = []string{"2/1/2006", "2/1/06", "2-1-2006"}

	// The hours east of UTC, for the names in RFC 822 and a few that are as clear.
	zoneHours = map[string]int{
		"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
		"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
	}
)

func fitsNanoseconds(t time.Time) bool { return t.Year() > 1700 && t.Year() < 2250 }

// compactDate parses the digits of 20060102150405.
func compactDate(text []byte) (time.Time, bool) {
	const layout = "20060102150405"
	if len(text) != len(layout) {
		return time.Time{}, false
	}
	t, err := time.Parse(layout, string(text))
	return t, err == nil && fitsNanoseconds(t)
}

func parseAny(layouts []string, text string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// years gives a year to dates that have none, as syslog's.
type years struct {
	days int        // from the start of firstYear to that of the current one
	leap bool       // whether this one has shown a 29 February
	last time.Month // of the last date
}

// place moves a time from year 0 to the current year, which ends when the months
// start again.
func (y *years) place(t time.Time) time.Time {
	switch month := t.Month(); {
	case y.last-month > 6:
		if y.days += 365; y.leap {
			y.days++
		}
		y.leap = false
	case y.last == time.January && month == time.December: // a straggler
		y.days -= 365
	}
	y.last, y.leap = t.Month(), y.leap || t.Month() == time.February && t.Day() == 29
	days := y.days
	if y.last > time.February && !y.leap {
		days-- // firstYear has that day
	}
	return t.AddDate(firstYear, 0, days)
}

// shift moves the time of each query from one on, up to the next shift.
type shift struct {
	from int
	by   int64
}

// dateParser reads times that are spelled out. While every date could have its
// day or its month first, it takes the month, and keeps the shifts that would
// correct that.
type dateParser struct {
	notes   *notes
	order   dateOrder // "" while unknown
	pending []shift
	doubt   error // names the first date whose distance from the others depends on the order

	quick    int    // the quick layout of the first time, plus 1
	zone     string // of the last time: "known", "missing" or an unknown name
	dateText string // the last date, and its midnight
	midnight time.Time
	clock    time.Duration // the last time that had no date, from the first midnight
	years    years
}

func (p *dateParser) parse(text string, dateColumn []byte, line, query int) (time.Time, bool) {
	text = strings.Trim(text, "[]")
	if p.zone == "" {
		p.quick = 1 + slices.IndexFunc(quickLayouts, func(layout string) bool {
			_, err := time.Parse(layout, text)
			return err == nil
		})
	}
	if p.quick > 0 && len(p.pending) == 0 {
		layout := quickLayouts[p.quick-1]
		if t, err := time.Parse(layout, text); err == nil {
			if strings.HasSuffix(layout, "00") {
				p.setZone("known", line)
			} else {
				p.setZone("missing", line)
			}
			return t, true
		}
	}
	text = plainSpaces.Replace(text)
	parts := timeParts.FindStringSubmatch(text)
	if parts == nil {
		return p.date(text, line, query)
	}
	clock, ok := clockOf(parts[2], parts[3], parts[4], parts[5], parts[6])
	if !ok {
		return time.Time{}, false
	}
	midnight := time.Date(firstYear, 1, 1, 0, 0, 0, 0, time.UTC)
	if date := cmp.Or(parts[1], string(dateColumn)); date != "" {
		if midnight, ok = p.date(date+parts[11], line, query); !ok {
			return time.Time{}, false
		}
	} else if p.dateText != "" {
		return time.Time{}, false
	} else {
		clock = p.unwrap(clock, line)
	}
	return midnight.Add(clock - p.offset(parts[7], parts[8], parts[9], parts[10], line)), true
}

func atoi(digits string) time.Duration {
	n, _ := strconv.Atoi(cmp.Or(digits, "0")) // timeParts admits only short runs of digits
	return time.Duration(n)
}

func clockOf(hours, minutes, seconds, decimals, half string) (time.Duration, bool) {
	h, m, s := atoi(hours), atoi(minutes), atoi(seconds)
	ok := h <= 24 && m < 60 && s <= 60 && (half == "" || h <= 12)
	if half != "" {
		if h %= 12; strings.EqualFold(half, "pm") {
			h += 12
		}
	}
	return h*time.Hour + m*time.Minute + s*time.Second + atoi((decimals + "000000000")[:9]), ok
}

// unwrap puts a time of day on the day that brings it nearest to the last one.
func (p *dateParser) unwrap(clock time.Duration, line int) time.Duration {
	const day = 24 * time.Hour
	clock += p.clock.Truncate(day)
	switch {
	case clock < p.clock-day/2:
		clock += day
		p.notes.count(midnights, line)
	case clock > p.clock+day-time.Hour && p.clock >= day:
		clock -= day // a straggler from just before midnight
	}
	p.clock = clock
	return clock
}

// offset returns how far east of UTC a time is.
func (p *dateParser) offset(sign, hours, minutes, name string, line int) time.Duration {
	east, known := zoneHours[strings.ToUpper(name)]
	if sign == "" && !known {
		p.setZone(cmp.Or(name, "missing"), line)
		return 0
	}
	p.setZone("known", line)
	offset := (time.Duration(east)+atoi(hours))*time.Hour + atoi(minutes)*time.Minute
	if sign == "-" {
		return -offset
	}
	return offset
}

// setZone warns when the zone changes to or from one that is not known. While it
// stays the same, the gaps between times are right whatever it is.
func (p *dateParser) setZone(zone string, line int) {
	if p.zone != "" && p.zone != zone {
		p.notes.count(mixedZones, line)
	}
	p.zone = zone
}

// date returns the midnight, in UTC, that starts a date.
func (p *dateParser) date(text string, line, query int) (time.Time, bool) {
	if text == p.dateText {
		return p.midnight, text != ""
	}
	plain := weekday.ReplaceAllString(strings.Join(strings.Fields(strings.ReplaceAll(text, ",", " ")), " "), "")
	t, ok := parseAny(dateLayouts, plain)
	var by int64
	if !ok {
		var isDayFirst bool
		var other time.Time
		t, ok = parseAny(monthFirstLayouts, plain)
		other, isDayFirst = parseAny(dayFirstLayouts, plain)
		switch {
		case p.order == dayFirst:
			t, ok = other, isDayFirst
		case p.order == monthFirst:
		case ok && isDayFirst:
			by = int64(other.Sub(t))
		case ok:
			p.order = monthFirst
		case isDayFirst:
			p.order, t, ok = dayFirst, other, true
		}
	}
	if ok && t.Year() == 0 {
		t = p.years.place(t)
	}
	if !ok || !fitsNanoseconds(t) {
		return time.Time{}, false
	}
	p.postpone(shift{query, by}, text, line)
	p.dateText, p.midnight = text, t
	return t, true
}

// postpone keeps the shift that a new date needs if days turn out to come first.
func (p *dateParser) postpone(s shift, text string, line int) {
	var last int64
	if len(p.pending) > 0 {
		last = p.pending[len(p.pending)-1].by
	}
	if s.by == last {
		return
	}
	p.pending = append(p.pending, s)
	if p.doubt == nil && p.zone+p.dateText != "" {
		p.doubt = fmt.Errorf("line %d: the date %.40q may have its day or its month first, and no date in the trace tells; give --time-format dmy or --time-format mdy", line, text)
	}
}

// provisional reports whether a shift may yet move a query against the one before.
func (p *dateParser) provisional(query int) bool {
	return len(p.pending) > 0 && p.pending[len(p.pending)-1].from == query
}

// shifts returns the corrections for the whole trace.
func (p *dateParser) shifts() ([]shift, error) {
	switch p.order {
	case dayFirst:
		return p.pending, nil
	case monthFirst:
		return nil, nil
	}
	return nil, p.doubt
}
