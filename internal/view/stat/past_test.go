package stat

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/model"
)

// A scripted source has a record that a test writes as it is read.
type scripted struct {
	model.Source
	script func(history.Visitor) error
}

func (s scripted) Scan(_ context.Context, _ history.Period, v history.Visitor) (history.Notes, error) {
	return history.Notes{}, s.script(v)
}

var midnight = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func after(seconds int) time.Time { return midnight.Add(time.Duration(seconds) * time.Second) }

// second returns the n'th of a host whose CPU 0 is saturated and whose CPU 1 is idle.
func second(n int) *history.Second {
	levels := []cpstat.Level{cpstat.LevelOf(1, 1), cpstat.LevelOf(0, 1)}
	return &history.Second{
		Interval: time.Second, Threshold: 0.9, Hz: 100,
		Windows: []history.Window{{
			Window: cpstat.Window{Tick: uint64(n), End: after(n), Length: time.Second, Host: cpstat.LevelOf(1, 2), CPUs: levels},
			Mixes:  make([]history.Mix, 2),
		}},
		CPUs: []history.CPU{{Spent: cpstat.Times{cpstat.User: 100}}, {Spent: cpstat.Times{cpstat.Idle: 100}}},
	}
}

func reports(interval time.Duration, script func(history.Visitor) error) func(*Printer, *daemon) error {
	return func(p *Printer, _ *daemon) error {
		p.Source = scripted{p.Source, script}
		return p.Reports(context.Background(), history.Period{Since: midnight, Until: after(100)}, interval, 0)
	}
}

const half = " all 50.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 50.00 100.00 - "

func TestABreakIsToldAfterTheTimeBeforeIt(t *testing.T) {
	for _, kind := range []history.EventKind{history.Started, history.Slept, history.ClockSet, history.Unsampled} {
		e := history.Event{Kind: kind, At: after(50), Length: 49 * time.Second}
		run(t, Printer{}, reports(time.Minute, func(v history.Visitor) error {
			return errors.Join(v.Second(second(1)), v.Event(e), v.Second(second(51)))
		}), banner+"00:00:01"+heading+"00:00:01"+half+"00:00:50 -- "+e.String()+" -- no record for 49s 00:00:51"+half+"Average:"+half)
	}
}

func TestTheRestOfAHostGivesNoSharesForAllOfIt(t *testing.T) {
	s := second(1)
	s.CPUs[0] = history.CPU{Status: history.Uncounted}
	run(t, Printer{}, reports(time.Second, func(v history.Visitor) error { return v.Second(s) }),
		banner+"00:00:01"+heading+"00:00:01 all - - - - - - - - - - 100.00 -")
}

func TestABurstThatBeginsTheRecordBeganNoEarlier(t *testing.T) {
	run(t, Printer{JSON: true}, func(p *Printer, _ *daemon) error {
		p.Source = scripted{p.Source, func(v history.Visitor) error { return v.Second(second(51)) }}
		return p.Bursts(context.Background(), history.Period{Since: midnight, Until: after(100)})
	}, `{"start":"2000-01-01T00:00:50.000Z","cpu":0,"seconds":1,"busy":100,"peak":100,"began_earlier":false,"ongoing":true,`+
		`"usr":null,"sys":null,"intr":null,"steal":null}`)
}
