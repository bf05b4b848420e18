package cpufreq

import "time"

// applyTime bounds a wait for limits to apply. They take about a millisecond.
const applyTime = time.Second

// A reading is what a policy's MaxFreq was last seen to hold.
type reading struct {
	dir
	last uint64
}

// awaitChange waits for each limit to differ from its last reading, and updates
// that. The kernel applies a limit some time after the write has returned.
func awaitChange(readings []*reading) {
	deadline := time.Now().Add(applyTime)
	for _, r := range readings {
		for {
			now, err := r.kHz(MaxFreq)
			if err != nil || now != r.last || time.Now().After(deadline) {
				r.last = now
				break
			}
			time.Sleep(time.Millisecond)
		}
	}
}

// probeLimits finds out whose limits the policies are under, and corrects their
// originals to hold only what was written to MaxFreq.
//
// The file reads as the lowest of all limits, the kernel's included. Writing
// that back would make a passing thermal limit permanent, and writing noLimit
// would lose an administrator's. So the written limit is lifted for a moment:
// the one that was read is the administrator's only if the reading then rises.
// To tell "not yet" from "never" without a long wait, in which a thermal limit
// might pass, the limit is first lowered, which makes the lifting always show.
func probeLimits(policies []*policy) {
	capped := make(map[*policy]*reading)
	var lowered, lifted []*reading
	for _, p := range policies {
		if _, high, err := p.limits(); err == nil && p.original.KHz >= high {
			p.original.KHz = noLimit
			continue
		}
		capped[p] = &reading{p.dir, p.original.KHz}
		if low, err := p.kHz(minFreq); err == nil && low < p.original.KHz && p.put(low) == nil {
			lowered = append(lowered, capped[p])
		}
	}
	awaitChange(lowered)

	for p, r := range capped {
		if p.put(noLimit) == nil {
			lifted = append(lifted, r)
		} else {
			delete(capped, p)
		}
	}
	awaitChange(lifted)

	for p, r := range capped {
		// A reading that is still lower is the probe's own, and proves nothing.
		if r.last == p.original.KHz {
			p.original.KHz = noLimit
		}
	}
}
