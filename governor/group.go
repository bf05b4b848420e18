package governor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cpstatd/cpstatd/governor/internal/decide"
)

// A group is a set of CPUs that share a level.
type group struct {
	id     int    // of the cpufreq policy, if it is one
	name   string // empty for the whole machine
	cpus   []int  // nil for all
	state  decide.State
	cause  decide.Verdict // the window that last changed state.Level; zero if none has
	level  int            // after the policy, the floor and the ceiling; noLevel at first
	reason string
}

const noLevel = -1

func newGroup(id int, name string) *group {
	// Until a window says otherwise, the safe level is full speed.
	return &group{id: id, name: name, state: decide.State{Level: decide.High}, level: noLevel}
}

func (g *group) String() string {
	return strings.TrimSpace(fmt.Sprintf("%s level %d: %s", g.name, g.level, g.reason))
}

// judge takes a window of all CPUs into account.
func (g *group) judge(rule decide.Rule, window []decide.Usage) {
	if g.cpus != nil {
		own := make([]decide.Usage, 0, 16)
		for _, id := range g.cpus {
			if i, ok := slices.BinarySearchFunc(window, id, func(u decide.Usage, id int) int { return cmp.Compare(u.CPU, id) }); ok {
				own = append(own, window[i])
			}
		}
		window = own
	}
	next, verdict := rule.Next(g.state, window)
	if next.Level != g.state.Level || g.cause.Total == 0 {
		g.cause = verdict
	}
	g.state = next
}

// forget is for when the windows stop coming.
func (g *group) forget() {
	g.state, g.cause = decide.State{Level: decide.High}, decide.Verdict{}
}

// conditions are all that a level depends on besides the load.
type conditions struct {
	policy         Policy
	manual         int
	floor, ceiling int
	onBattery      bool
	stale          string // why there are no windows, if there are none
}

// choose returns a group's level, and the reason for it.
func (c conditions) choose(g *group) (level int, reason string) {
	active := c.policy.on(c.onBattery)
	switch {
	case active == Manual:
		level, reason = c.manual, "policy manual"
	case active == High:
		level, reason = maxLevel, "policy high"
	case c.stale != "":
		level, reason = maxLevel, "no usable snapshots: "+c.stale
	case g.cause.Total == 0:
		level, reason = g.state.Level, "no load measured yet"
	case g.state.Level == decide.High:
		level, reason = g.state.Level, "busy: "+g.cause.String()
	default:
		level, reason = g.state.Level, "quiet: "+g.cause.String()
	}
	switch {
	case active == c.policy:
	case c.onBattery:
		reason = "on battery, " + reason
	default:
		reason = "on mains, " + reason
	}
	bounded := min(max(level, c.floor), c.ceiling)
	if bounded != level {
		reason += fmt.Sprintf(" (kept within %d to %d)", c.floor, c.ceiling)
	}
	return bounded, printable(reason)
}
