package period

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// A Clock is what times are read against. Its zone is that of Now.
type Clock struct {
	// Now is what "2h ago" counts back from, and what "03:12" is the last before.
	// For a recording it is the end.
	Now time.Time
	// Today is what "today" and "yesterday" go by.
	Today time.Time
}

// A Moment is a time as someone wrote it.
type Moment struct {
	time.Time
	// Span is how much it names: a minute for 03:12, a day for a date, and else nothing.
	Span     time.Duration
	Relative bool // it was counted back from now
}

var (
	number   = pattern(`^(@?)(\d*)(\.\d*)?$`)
	dayMonth = pattern(`^\d{1,2}[/.-]\d{1,2}([/.-]\d{2,4}\b|\.?$|\.?[\sT,])`)
	calendar = pattern(`(?i)^(?:(today|yesterday)|(\d{4})[-/](\d\d?)[-/](\d\d?))?` +
		`(?:(T|,?\s*(?:at\s+)?)(\d\d?)(?::(\d\d)(?::(\d\d)([.,]\d+)?)?)?(?:\s*([ap]m)\b)?)?` +
		`\s*([a-z+-][\w/:+-]*|\d\d:\d\d)?$`)
	offset = pattern(`(?i)^(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?$`)
)

// Moment reads a time as people type it.
func (c Clock) Moment(text string) (Moment, error) { return c.moment(text, time.Time{}) }

// moment takes a time of day for the first after the given time, if there is one.
func (c Clock) moment(text string, after time.Time) (m Moment, err error) {
	if len(text) > 100 {
		return m, fmt.Errorf("%.40q is too long to be a time", text)
	}
	words := strings.Join(strings.Fields(text), " ")
	ago := strings.TrimPrefix(strings.TrimPrefix(strings.TrimPrefix(strings.TrimSuffix(words, " ago"), "now"), "-"), "+")
	if d, ok := Length(ago); ok && !strings.HasPrefix(words, "now+") || strings.EqualFold(words, "now") {
		return Moment{Time: c.Now.Add(-d), Relative: true}, nil
	}
	err = errUnknown
	if parts := number().FindStringSubmatch(strings.TrimPrefix(words, "+")); parts != nil && len(parts[2])+len(parts[3]) > 0 && words != "." {
		m, err = c.number(parts[1] != "", parts[2], parts[3])
	} else if dayMonth().MatchString(words) {
		err = errors.New("is ambiguous, since some write the day first and some the month: write the date as 2026-12-19")
	} else if parts := calendar().FindStringSubmatch(words); parts != nil {
		m, err = c.calendar(parts, after)
	}
	if err == nil && (m.Year() < 1969 || m.Year() > 2200) {
		err = errors.New("is not between the years 1970 and 2200")
	}
	if err != nil {
		return m, fmt.Errorf("%.60q %w", text, err)
	}
	return m, nil
}

var errUnknown = errors.New(`is not a time such as 2h, 03:12, "yesterday 03:12", "2026-12-19 03:12" or 2026-12-19T03:12:00Z`)

// number reads seconds ago, or a Unix time: the two do not come near each other.
func (c Clock) number(unix bool, whole, fraction string) (Moment, error) {
	n, _ := strconv.ParseInt("0"+whole, 10, 64) // too many digits give the largest
	part, _ := strconv.ParseFloat("0"+fraction, 64)
	switch digits := len(whole); {
	case digits <= 7 && !unix:
		return Moment{Time: c.Now.Add(-time.Duration(n)*time.Second - time.Duration(part*1e9+0.5)), Relative: true}, nil
	case digits <= 10 && (digits > 8 || unix):
		return Moment{Time: time.Unix(n, int64(part*1e9+0.5))}, nil
	case digits == 12 || digits == 13:
		return Moment{Time: time.UnixMilli(n).Add(time.Duration(part * 1e6))}, nil
	}
	return Moment{}, errors.New("has the wrong number of digits for Unix seconds or milliseconds: write a date as 2026-12-19")
}

func (c Clock) calendar(parts []string, after time.Time) (m Moment, err error) {
	word, year, month, date := strings.ToLower(parts[1]), parts[2], parts[3], parts[4]
	separator, hour, minute, second, fraction, half, zone := parts[5], parts[6], parts[7], parts[8], parts[9], strings.ToLower(parts[10]), parts[11]
	if word+year+hour == "" || hour != "" && minute == "" && half == "" {
		return m, errUnknown
	}
	if zone != "" && zone[0] >= '0' && zone[0] <= '9' { // a URL turns a plus sign into a space
		if zone = "+" + zone; !strings.EqualFold(separator, "T") {
			return m, errUnknown
		}
	}
	n := func(digits string) int { n, _ := strconv.Atoi(digits); return n }
	h := n(hour)
	if h > 23 || n(minute) > 59 || n(second) > 59 || half != "" && (h < 1 || h > 12) {
		return m, errors.New("is not a time of day")
	}
	if half != "" {
		if h %= 12; half == "pm" {
			h += 12
		}
	}
	part, _ := strconv.ParseFloat("0"+strings.Replace(fraction, ",", ".", 1), 64)
	clock := time.Duration(h*3600+n(minute)*60+n(second))*time.Second + time.Duration(part*1e9+0.5)
	in, abbreviation, err := c.zone(zone)
	if err != nil {
		return m, err
	}

	// The wall clock's reading is worked out as if in UTC, where every day is whole.
	midnight := func(t time.Time) time.Time {
		y, mo, d := t.In(in).Date()
		return time.Date(y, mo, d, 0, 0, 0, 0, time.UTC)
	}
	reading := func(t time.Time) time.Time {
		_, east := t.In(in).Zone()
		return t.Add(time.Duration(east) * time.Second).UTC()
	}
	var wall time.Time
	switch {
	case year != "":
		if wall = time.Date(n(year), time.Month(n(month)), n(date), 0, 0, 0, 0, time.UTC); wall.Day() != n(date) || int(wall.Month()) != n(month) {
			return m, errors.New("is not a date: the order is year, month, day")
		}
	case word == "today":
		wall = midnight(c.Today)
	case word == "yesterday":
		wall = midnight(c.Today).Add(-day)
	case !after.IsZero():
		if wall = midnight(after); !wall.Add(clock).After(reading(after)) {
			wall = wall.Add(day)
		}
	default:
		if wall = midnight(c.Now); wall.Add(clock).After(reading(c.Now)) {
			wall = wall.Add(-day)
		}
	}
	if hour == "" {
		m.Time = dawn(wall, in)
		m.Span = dawn(wall.Add(day), in).Sub(m.Time)
		if abbreviation != "" {
			_, err = place(wall.Add(day/2), in, abbreviation)
		}
		return m, err
	}
	if second == "" {
		m.Span = time.Minute
	}
	m.Time, err = place(wall.Add(clock), in, abbreviation)
	return m, err
}

// dawn returns the first moment of a date. In some zones daylight saving skips midnight.
func dawn(date time.Time, in *time.Location) time.Time {
	t := time.Date(date.Year(), date.Month(), date.Day(), 0, 0, 0, 0, in)
	if t.Day() != date.Day() {
		_, t = t.ZoneBounds()
	}
	return t
}

// zone returns the zone that a name stands for. A name such as CEST can only choose
// between the local zone's own, since many zones share each.
func (c Clock) zone(name string) (_ *time.Location, abbreviation string, _ error) {
	switch parts := offset().FindStringSubmatch(name); {
	case name == "":
		return c.Now.Location(), "", nil
	case strings.EqualFold(name, "Z"), strings.EqualFold(name, "UTC"), strings.EqualFold(name, "GMT"):
		return time.UTC, "", nil
	case parts != nil:
		d, _ := time.ParseDuration(parts[1] + parts[2] + "h" + cmp.Or(parts[3], "0") + "m")
		if d.Abs() > 14*time.Hour {
			break
		}
		return time.FixedZone(name, int(d.Seconds())), "", nil
	case strings.Contains(name, "/"):
		if in, err := time.LoadLocation(name); err == nil {
			return in, "", nil
		}
	default:
		return c.Now.Location(), name, nil
	}
	return nil, "", errors.New("has a zone that is not known here: write it as an offset such as +01:00")
}

// place returns the one moment at which a zone's clocks show a reading.
func place(wall time.Time, in *time.Location, abbreviation string) (time.Time, error) {
	var found []time.Time
	exists := false
	for _, near := range []time.Duration{-day, day} {
		_, east := wall.Add(near).In(in).Zone()
		t := wall.Add(-time.Duration(east) * time.Second).In(in)
		if name, actual := t.Zone(); actual == east && (len(found) == 0 || !found[0].Equal(t)) {
			if exists = true; abbreviation == "" || strings.EqualFold(name, abbreviation) {
				found = append(found, t)
			}
		}
	}
	const layout = "2006-01-02 15:04 -07:00"
	switch {
	case !exists:
		return wall, fmt.Errorf("did not happen on %s: the clocks skipped it for daylight saving", wall.Format(time.DateOnly))
	case len(found) == 0:
		return wall, fmt.Errorf("is ambiguous: %.20s is not the local zone at that time, and many zones share such names: write an offset such as +01:00", abbreviation)
	case len(found) > 1:
		return wall, fmt.Errorf("is ambiguous: it happened twice, as daylight saving ended: write %q or %q", found[0].Format(layout), found[1].Format(layout))
	}
	return found[0], nil
}
