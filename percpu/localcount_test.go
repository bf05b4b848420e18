package percpu

import (
	"testing"
	"testing/synctest"

	"github.com/cpstatd/cpstatd/internal/hammer"
)

func TestLocalCountHammer(t *testing.T) {
	eachProcs(t, func(t *testing.T) {
		current := published()
		hold := func(i int) {
			r := current.Load()
			if !r.holders.Acquire() {
				return
			}
			if r.use(t, i); i%5 == 0 {
				go r.holders.Release()
			} else {
				r.holders.Release()
			}
		}
		hammer.Run(t, hold, hold, hold, hold, func(i int) {
			hammer.Stumble(i)
			r := current.Load() // still published, so that holders race with the drain
			mustSucceed(t, r.holders.Drain)
			r.destroyed = true
			current.Store(new(resource))
		})
	})
}

func TestDrainRefusesNewHoldersAndWaitsForTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c LocalCount
		if !c.Acquire() {
			t.Fatal("the zero value refused a holder")
		}
		c.shards.Get(500).Add(1) // as if acquired on a processor that has since gone
		c.Release()
		checkWaitsFor(t, c.Drain, func() {
			if c.Acquire() {
				t.Error("Acquire succeeded during Drain")
			}
			c.Release()
		})
		if c.Acquire() {
			t.Error("Acquire succeeded after Drain")
		}
	})
}

func TestSurplusReleasePanics(t *testing.T) {
	var before, after LocalCount
	before.Release()
	hammer.MustPanic(t, "Drain after a surplus Release", func() { _ = before.Drain(t.Context()) })
	mustSucceed(t, after.Drain)
	hammer.MustPanic(t, "Release after Drain", after.Release)
}
