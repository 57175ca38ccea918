package workload

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "nanos": time.Nanosecond, "nanoseconds": time.Nanosecond,
	"us": time.Microsecond, "µs": time.Microsecond, "micros": time.Microsecond, "microseconds": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millis": time.Millisecond, "milliseconds": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "seconds": time.Second,
	"min": time.Minute, "minutes": time.Minute, "h": time.Hour, "hours": time.Hour, "days": 24 * time.Hour,
}

// timeParser reads the times of one trace, as nanoseconds from some origin.
// The first time settles whether they are numbers or dates, and their unit.
type timeParser struct {
	notes        *notes
	unit         time.Duration // of numbers; 0 until a setting, the header or the first number gives it
	layout       string        // the user's
	decimalComma bool
	dates        dateParser
	guess        string // a warning, if the unit is a guess

	relative, absolute bool  // which kind has been read: the two do not mix
	origin             int64 // the first number, if relative

	lastText, lastDate []byte // neighbours often have the same time
	last               int64
}

func (p *timeParser) configure(format string) error {
	p.dates.notes = p.notes
	name := strings.ToLower(format)
	switch unit, ok := timeUnits[name]; {
	case ok || format == "":
		p.unit = unit
	case name == string(dayFirst) || name == string(monthFirst):
		p.dates.order = dateOrder(name)
	case strings.Contains(format, "04") || strings.Contains(format, "06"):
		p.layout = format
	default:
		return fmt.Errorf("unknown TimeFormat %.40q; --time-format takes a unit (s, ms, us, ns, min, h, days), dmy, mdy, or a Go layout such as \"2006-01-02 15:04:05\"", format)
	}
	return nil
}

// parse returns the time of r, which would be the query of the given number.
func (p *timeParser) parse(r *record, query int) (int64, error) {
	if bytes.Equal(r.time, p.lastText) && bytes.Equal(r.date, p.lastDate) {
		return p.last, nil
	}
	at, ok := p.convert(r, query)
	if !ok {
		return 0, fmt.Errorf("the time %.40q is in no known form, or is unlike those before it; --time-format gives its form, and --time names another column, or none", r.time)
	}
	p.lastText, p.lastDate, p.last = append(p.lastText[:0], r.time...), append(p.lastDate[:0], r.date...), at
	return at, nil
}

func (p *timeParser) convert(r *record, query int) (int64, bool) {
	var t time.Time
	var ok bool
	if p.layout != "" {
		var err error
		t, err = time.Parse(p.layout, string(r.time))
		if ok = err == nil; ok && t.Year() == 0 {
			t = p.dates.years.place(t)
		}
	} else if whole, fraction, isNumber := p.number(r.time); isNumber {
		if t, ok = compactDate(r.time); !ok || p.unit != 0 {
			return p.scale(whole, fraction, r)
		}
	} else if !p.relative {
		t, ok = p.dates.parse(string(r.time), r.date, r.line, query)
	}
	if !ok || !fitsNanoseconds(t) {
		return 0, false
	}
	p.absolute = true
	return t.UnixNano(), true
}

// number splits a decimal number, because a float64 cannot hold a date to the nanosecond.
func (p *timeParser) number(text []byte) (whole int64, fraction float64, ok bool) {
	if whole, fraction, ok = splitDecimal(text); ok || bytes.ContainsAny(text, ":/") {
		return whole, fraction, ok
	}
	plain := plainNumber(string(text), p.decimalComma)
	if whole, fraction, ok = splitDecimal([]byte(plain)); ok {
		return whole, fraction, true
	}
	f, err := strconv.ParseFloat(plain, 64)
	if err != nil || !(math.Abs(f) < 1<<63) {
		return 0, 0, false
	}
	whole, fraction, _ = splitDecimal(strconv.AppendFloat(nil, math.Abs(f), 'f', -1, 64))
	if f < 0 {
		return -whole, -fraction, true
	}
	return whole, fraction, true
}

func splitDecimal(text []byte) (whole int64, fraction float64, ok bool) {
	digits, decimals, _ := bytes.Cut(text, []byte("."))
	n, ok := parseDigits(digits)
	if ok && len(decimals) > 0 {
		var d uint64
		decimals = decimals[:min(len(decimals), 18)]
		d, ok = parseDigits(decimals)
		fraction = float64(d) / math.Pow10(len(decimals))
	}
	return int64(n), fraction, ok && n <= math.MaxInt64
}

// epochUnit returns the unit in which n is a Unix time from 1990 to 2100, or 0.
func epochUnit(n int64) time.Duration {
	for unit := time.Second; unit > 0; unit /= 1000 {
		if seconds := n / int64(time.Second/unit); seconds >= 631_152_000 && seconds < 4_102_444_800 {
			return unit
		}
	}
	return 0
}

func (p *timeParser) scale(whole int64, fraction float64, r *record) (int64, bool) {
	if !p.relative {
		epoch := epochUnit(whole)
		switch {
		case epoch != 0 && (p.unit == 0 || p.unit == epoch):
			p.unit, p.absolute = epoch, true
		case p.absolute && (p.unit == 0 || epoch != 0 || whole < int64(time.Second/p.unit)*100_000_000):
			return 0, false // in another unit, or a placeholder such as 0
		case p.absolute:
		case p.unit == 0 && whole >= 122e15 && whole < 158e15:
			p.unit, p.relative, p.origin = 100*time.Nanosecond, true, whole // Windows counts these from 1601
		case p.unit == 0:
			p.guess = fmt.Sprintf("line %d: took times such as %.40s for seconds; --time-format gives their unit (s, ms, us, ns, min, h or days)", r.line, r.time)
			p.unit = time.Second
			fallthrough
		default:
			p.relative, p.origin = true, whole
		}
	}
	if math.Abs(float64(whole)-float64(p.origin))*float64(p.unit) > 9e18 {
		return 0, false
	}
	return (whole-p.origin)*int64(p.unit) + int64(math.Round(fraction*float64(p.unit))), true
}
