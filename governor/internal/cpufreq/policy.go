package cpufreq

import (
	"errors"
	"fmt"
)

// Info describes a policy.
type Info struct {
	ID      int
	CPUs    []int // those that are online, by rising id
	Yielded bool  // another tool has changed its governor
	Failing bool

	Control string // SetSpeed or MaxFreq; empty unless the policy is held
	Level   int
	KHz     uint64 // what the level came to
}

// A policy is one that this process has seen.
type policy struct {
	dir
	Info
	original original // valid while held

	written  uint64 // the last value that Control took; 0 if none
	echo     uint64 // what Control read as once that had applied; 0 until then
	due      bool   // it is to be written again even if the level stays
	hopeless bool   // it could not be taken, and is left alone until it has been offline
}

func (p *policy) held() bool { return p.Control != "" }

// put writes to the control.
func (p *policy) put(kHz uint64) error {
	if err := p.setKHz(p.original.Control, kHz); err != nil {
		return err
	}
	p.written, p.echo = kHz, 0
	return nil
}

// apply sets the level. It writes only if that changes the value, or is due.
func (p *policy) apply(level int) error {
	p.Level = level
	low, high, err := p.limits()
	if err != nil {
		return err
	}
	kHz := low + (high-low)*uint64(level)/100
	value := kHz
	if p.Control == MaxFreq {
		// Kernels before 5.4 refuse a limit below the administrator's minimum.
		floor, _ := p.kHz(minFreq)
		kHz = min(max(kHz, floor), p.original.KHz)
		if value = kHz; kHz >= high {
			value = p.original.KHz
		}
	}
	p.KHz = kHz
	// A limit that was given back is the administrator's again, to change at will.
	if value == p.written && (!p.due || p.Control == MaxFreq && value == p.original.KHz) {
		return nil
	}
	if err := p.put(value); err != nil || p.Control == MaxFreq {
		return err
	}

	// A write to SetSpeed succeeds even if the driver fails. Drivers round, so
	// only the failure that matters is certain: staying at the bottom.
	p.echo, _ = p.kHz(SetSpeed)
	if p.echo != 0 && p.echo <= low && kHz > low {
		if limit, _ := p.kHz(MaxFreq); min(kHz, limit) > (low+high)/2 {
			return fmt.Errorf("the driver stays at %d kHz when asked for %d", p.echo, kHz)
		}
	}
	return nil
}

// drifted reports whether the control has lost the value that it was given, as
// SetSpeed does at hotplug and resume.
func (p *policy) drifted() bool {
	now, err := p.kHz(p.Control)
	switch {
	case err != nil:
		return false
	case p.Control == SetSpeed:
		return now != p.echo
	case now <= p.written: // lower is the kernel's own limit
		p.echo = now
		return false
	}
	return p.echo != 0
}

// usurper returns the governor that another tool has chosen, if one has.
func (p *policy) usurper() string {
	ours := p.original.Governor
	if p.Control == SetSpeed {
		ours = userspace
	}
	if now, _ := p.get(governorFile); now != ours {
		return now
	}
	return ""
}

// untouched reports whether the policy's limit holds nothing of ours to undo:
// it was given back already, or someone has written theirs over it.
func (p *policy) untouched() bool {
	return p.original.Control == MaxFreq && (p.written == 0 || p.written == p.original.KHz || p.held() && p.drifted())
}

var errRefused = errors.New("the userspace governor was refused")

// enterUserspace switches governors. The error is errRefused if the driver has
// no such governor, and then nothing has changed.
func (p *policy) enterUserspace() error {
	if p.original.Governor == userspace {
		return nil
	}
	err := p.set(governorFile, userspace)
	if denied(err) {
		return err
	}
	now, err := p.get(governorFile)
	if err == nil && now != userspace {
		return errRefused
	}
	return err
}
