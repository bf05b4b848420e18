// Package decide chooses a level from the load, as OpenBSD's setperf_auto does.
// It does no I/O and reads no clock.
package decide

import (
	"fmt"
	"math/bits"
)

// The two levels that a decision gives.
const (
	Low  = 0
	High = 100
)

// Usage is what one CPU did in a window, in clock ticks.
type Usage struct {
	CPU         int
	Idle, Total uint64
}

// A Fraction is a share from 0 to 1.
type Fraction struct{ Num, Den uint32 }

// exceeds reports whether f is more than part/whole. It multiplies out, since
// a third of ten ticks is not three.
func (f Fraction) exceeds(part, whole uint64) bool {
	leftHi, leftLo := bits.Mul64(part, uint64(f.Den))
	rightHi, rightLo := bits.Mul64(whole, uint64(f.Num))
	return leftHi < rightHi || leftHi == rightHi && leftLo < rightLo
}

// A Rule holds the settings of the decision.
type Rule struct {
	CPUIdle   Fraction // a window is busy if one CPU is idle for less of it
	TotalIdle Fraction // or if all together are
	Hold      int      // the most quiet windows that a fall can take
}

// A State is all that the decision remembers. The zero value is at rest.
type State struct {
	Level int
	Hold  int // quiet windows left until the level falls
}

// A Verdict says what a window was like, and on what evidence.
type Verdict struct {
	busy bool
	Usage
}

// together stands for all CPUs in a Verdict.
const together = -1

func (v Verdict) String() string {
	if v.CPU == together {
		return fmt.Sprintf("the CPUs together were idle for %d of %d ticks", v.Idle, v.Total)
	}
	return fmt.Sprintf("cpu%d was idle for %d of %d ticks", v.CPU, v.Idle, v.Total)
}

// Next returns the state after a window, given the usage of the CPUs that were
// online throughout it.
func (r Rule) Next(s State, window []Usage) (State, Verdict) {
	v := r.judge(window)
	switch {
	case v.Total == 0: // no data
	case v.busy:
		s = State{Level: High, Hold: min(s.Hold+1, r.Hold)}
	case s.Hold > 1:
		s.Hold--
	default:
		s = State{Level: Low}
	}
	return s, v
}

func (r Rule) judge(window []Usage) Verdict {
	all := Usage{CPU: together}
	for _, u := range window {
		if r.CPUIdle.exceeds(u.Idle, u.Total) {
			return Verdict{true, u}
		}
		all.Idle += u.Idle
		all.Total += u.Total
	}
	return Verdict{r.TotalIdle.exceeds(all.Idle, all.Total), all}
}
