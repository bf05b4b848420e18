package cpstat

import "math/bits"

// A Level is a busy ratio in one byte, rounded down to half a percentage point.
//
// The zero value, [NoData], is lower than any ratio, so the built-in max of two
// levels is their peak.
type Level uint8

// NoData is the level of a window in which no time was accounted for.
const NoData Level = 0

const levelSteps = 200

// LevelOf returns the level of busy ticks out of total.
func LevelOf(busy, total uint64) Level {
	if total == 0 {
		return NoData
	}
	hi, lo := bits.Mul64(min(busy, total), levelSteps)
	steps, _ := bits.Div64(hi, lo, total)
	return Level(steps + 1)
}

// Ratio returns the level as a ratio from 0 to 1, and false for [NoData].
func (l Level) Ratio() (ratio float64, ok bool) {
	if l == NoData || l > levelSteps+1 {
		return 0, false
	}
	return float64(l-1) / levelSteps, true
}
