package governor

import (
	"fmt"
	"strings"
)

// maxLevel is full speed. Level 0 is the lowest speed.
const maxLevel = 100

// A Policy says how the level is chosen. It is one of the constants, or a pair
// such as "high,auto", whose first half holds on mains and second on battery.
type Policy string

// The single policies. Manual cannot be half of a pair.
const (
	Auto   Policy = "auto"   // follow the load
	High   Policy = "high"   // stay at full speed
	Manual Policy = "manual" // stay at a given level
)

// Validate reports whether p is a policy.
func (p Policy) Validate() error {
	mains, battery := p.on(false), p.on(true)
	for _, half := range []Policy{mains, battery} {
		switch {
		case half == Manual && p != Manual:
			return fmt.Errorf("%.40q: manual cannot be part of a mains,battery pair", p)
		case half != Auto && half != High && half != Manual:
			return fmt.Errorf("%.40q is not a policy: use auto, high, manual, or a mains,battery pair such as high,auto", p)
		}
	}
	return nil
}

// on returns the single policy that holds on the given source of power.
func (p Policy) on(battery bool) Policy {
	first, second, pair := strings.Cut(string(p), ",")
	if pair && battery {
		return Policy(second)
	}
	return Policy(first)
}

// A Scope says which CPUs share a decision.
type Scope string

// The scopes.
const (
	ScopeMachine Scope = "machine" // one level for all CPUs
	ScopePolicy  Scope = "policy"  // a level for each cpufreq policy
)

func (s Scope) validate() error {
	if s != ScopeMachine && s != ScopePolicy {
		return fmt.Errorf("%.40q is not a scope: use machine or policy", s)
	}
	return nil
}

func validateLevel(level int) error {
	if level < 0 || level > maxLevel {
		return fmt.Errorf("%d is not a level: use 0 to %d", level, maxLevel)
	}
	return nil
}
