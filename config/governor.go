package config

import (
	"fmt"
	"strings"

	"github.com/cpstatd/cpstatd/governor"
)

// governorKeys returns the governor.* keys, which fill the settings of o.
func governorKeys(o *governor.Options) []key {
	const maxHold = 600 // a minute
	def := governor.DefaultOptions()
	level := func(ptr *int, initial int) value { return integer(ptr, initial, 0, 100) }
	fraction := func(ptr *governor.Fraction, initial governor.Fraction) value {
		return parsed(ptr, initial, "fraction", "a fraction from 0 to 1, such as 1/3 or 0.25", func(s string) (governor.Fraction, error) {
			f, err := governor.ParseFraction(s)
			return f, require(err == nil)
		})
	}
	policy := parsed(&o.Policy, def.Policy, "string", "auto, high, manual, or a mains,battery pair of auto and high", func(s string) (governor.Policy, error) {
		p := governor.Policy(strings.ReplaceAll(strings.ToLower(s), ", ", ","))
		return p, require(p.Validate() == nil)
	})
	keys := []key{
		{name: "governor.policy", value: policy, help: "how the level is chosen"},
		{name: "governor.level", value: level(&o.Level, def.Level), help: "level under policy manual"},
		{name: "governor.scope", value: choice(&o.Scope, def.Scope, governor.ScopeMachine, governor.ScopePolicy), help: "decide for the whole machine, or for each cpufreq policy"},
		{name: "governor.floor", value: level(&o.Floor, def.Floor), help: "lowest level under any policy"},
		{name: "governor.ceiling", value: level(&o.Ceiling, def.Ceiling), help: "highest level under any policy"},
		{name: "governor.cpu-idle", value: fraction(&o.CPUIdle, def.CPUIdle), help: "a window is busy if one CPU is idle for less of it"},
		{name: "governor.total-idle", value: fraction(&o.TotalIdle, def.TotalIdle), help: "a window is busy if all CPUs together are idle for less of it"},
		{name: "governor.hold", value: integer(&o.Hold, def.Hold, 1, maxHold), help: "most quiet windows before the level falls"},
	}
	for i := range keys {
		keys[i].scope = Governor
	}
	return keys
}

// checkGovernor checks what no single key can.
func (c Config) checkGovernor() error {
	if g := c.governor; g.Floor > g.Ceiling {
		return fmt.Errorf("governor.floor (%d) is above governor.ceiling (%d)", g.Floor, g.Ceiling)
	}
	return nil
}

// Governor returns the options to govern with, without a logger.
func (c Config) Governor() governor.Options {
	o := c.governor
	o.Procfs, o.Sysfs, o.Dir = c.Path.Procfs, c.Path.Sysfs, c.Path.Governor
	return o
}
