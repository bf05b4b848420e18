package period

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/cpstatd/cpstatd/internal/testkit"
)

func berlin(t *testing.T, now string) Clock {
	zone, err := time.LoadLocation("Europe/Berlin")
	testkit.Must(t, err)
	at, err := time.ParseInLocation(time.DateTime, now, zone)
	testkit.Must(t, err)
	return Clock{at, at}
}

const utc = "2006-01-02 15:04:05.999"

func TestTimesAsPeopleTypeThem(t *testing.T) {
	clock := berlin(t, "2026-12-20 09:00:00")
	for want, texts := range map[string][]string{
		"2026-12-20 08:00:00":   {"now", "NOW", "09:00", "9am"},
		"2026-12-20 07:58:30":   {"90s", "90", "+90", "1m30s", "1.5m", "90 seconds ago", "90000ms"},
		"2026-12-20 07:59:59.5": {".5", "0.5", "500ms"},
		"2026-12-20 06:00:00":   {"2h", "2h ago", " 2 h  ago ", "2 hours ago", "-2h", "now-2h", "120 min", "2H"},
		"2026-12-13 08:00:00":   {"7d", "1w", "7 days", "6d24h"},
		"2026-12-20 02:12:00":   {"03:12", "3:12", "3:12am", "today 03:12", "02:12 UTC", "02:12Z", "03:12 CET", "21:12 America/New_York"},
		"2026-12-20 02:12:07.4": {"03:12:07.4", "03:12:07,400", "1797732727.4", "1797732727400"},
		"2026-12-19 22:30:00":   {"23:30", "11:30 PM"},
		"2026-12-18 23:00:00":   {"yesterday", "2026-12-19", "2026/12/19"},
		"2026-12-19 02:12:00": {
			"yesterday 03:12", "Yesterday at 3:12", "2026-12-19 03:12", "2026-12-19T03:12", "2026-12-19T02:12:00Z", "2026-12-19t02:12:00z",
			"2026-12-19T07:42:00+05:30", "2026-12-19T07:42:00 05:30", "2026-12-18 21:12:00 -0500", "2026-12-19 04:12 UTC+2",
			"1797646320", "@1797646320", "1797646320000",
		},
		"2026-10-25 00:30:00": {"2026-10-25 02:30 CEST", "2026-10-25 02:30 +02:00"},
		"2026-10-25 01:30:00": {"2026-10-25 02:30 CET"},
	} {
		for _, text := range texts {
			if got, err := clock.Moment(text); err != nil || got.UTC().Format(utc) != want {
				t.Errorf("%q is %v, %v; want %s", text, got.UTC(), err, want)
			}
		}
	}
}

func TestBadTimesNameTheCause(t *testing.T) {
	clock := berlin(t, "2026-12-20 09:00:00")
	for want, texts := range map[string][]string{
		"day first":        {"03/04", "03/04/2026", "3.4.26 03:12", "03-04", "03/04 03:12"},
		"happened twice":   {"2026-10-25 02:30"},
		"clocks skipped":   {"2026-03-29 02:30"},
		"many zones share": {"03:12 EST", "03:12 CEST", "2026-12-19 IST"},
		"not known here":   {"03:12 Mars/Olympus", "03:12 +25:00"},
		"not a date":       {"2026-02-30", "2026-19-12 03:12"},
		"time of day":      {"24:00", "03:60", "13pm"},
		"digits":           {"20261219", "17976463200", strings.Repeat("9", 30)},
		"years":            {"1066-10-14", "9999-01-01"},
		"too long":         {strings.Repeat("1s", 100)},
		"is not a time":    {"", ".", "soon", "1M", "1y", "2h hence", "now+2h", "tomorrow", "today 3", "03:12 03:13", "\x1b[2J"},
	} {
		for _, text := range texts {
			if got, err := clock.Moment(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\x1b") {
				t.Errorf("%q is %v, %v; want %q", text, got.Time, err, want)
			}
		}
	}
	if _, err := berlin(t, "2026-10-25 09:00:00").Moment("02:30"); err == nil || !strings.Contains(err.Error(), "2026-10-25 02:30 +01:00") {
		t.Errorf("last night's repeated hour: %v", err)
	}
}

func TestChoices(t *testing.T) {
	clock := berlin(t, "2026-12-20 09:00:00")
	for choice, want := range map[Choice]string{
		{}:                         "20 08:00:00 on",
		{Since: "2h"}:              "20 07:00:00 on",
		{Until: "03:12"}:           "20 02:12:00 to 20 03:12:00",
		{Since: "7d", Until: "6d"}: "13 09:00:00 to 14 09:00:00",
		{Since: "2026-12-10 23:50", Until: "00:10"}: "10 23:50:00 to 11 00:10:00",
		{Since: "yesterday 03:00", Until: "04:00"}:  "19 03:00:00 to 19 04:00:00",
		{Since: "2d", Until: "04:00"}:               "18 09:00:00 to 20 04:00:00",
		{At: "03:12"}:                               "20 03:11:30 to 20 03:13:30",
		{At: "03:12:07"}:                            "20 03:11:37 to 20 03:12:37",
		{At: "yesterday"}:                           "19 00:00:00 to 20 00:00:00",
		{At: "1h", Since: "2h"}:                     "--at: it names a moment",
		{Since: "1h", Until: "2h"}:                  "--until: ",
		{Since: "0"}:                                "--since: ",
	} {
		since, until, err := choice.Resolve(clock, time.Hour)
		got := since.Format("02 15:04:05 on")
		if err != nil {
			got = err.Error()
		} else if !until.IsZero() {
			got = since.Format("02 15:04:05 to ") + until.Format("02 15:04:05")
		}
		if !strings.HasPrefix(got, want) {
			t.Errorf("%+v is %s, want %s", choice, got, want)
		}
	}
}

func TestADayWithoutAMidnightIsStillThatDay(t *testing.T) {
	for _, tt := range []struct{ text, want string }{
		{"2026-09-05 America/Santiago", "09-05 00:00 for 24h0m0s"},
		{"2026-09-06 America/Santiago", "09-06 01:00 for 23h0m0s"},
		{"2026-03-29 Asia/Beirut", "03-29 01:00 for 23h0m0s"},
	} {
		m, err := Clock{}.Moment(tt.text)
		testkit.Must(t, err)
		testkit.Equal(t, tt.text, m.Format("01-02 15:04 for ")+m.Span.String(), tt.want)
	}
}
