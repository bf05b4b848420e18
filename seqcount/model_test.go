package seqcount

import (
	"errors"
	"testing"
)

// The model takes one step for each atomic operation of counter.go. Go's atomics
// are sequentially consistent, so the interleavings of those steps are all the
// behaviours that there are. Each producer adds one to two words, a few times;
// a consumer reads the words for ever. Consumers write nothing, so one stands for
// any number.

const (
	modelUpdates = 3   // by each producer
	modelStart   = 252 // so that the 8-bit generation wraps
)

var (
	errTorn     = errors.New("a torn read was confirmed")
	errStale    = errors.New("a read missed an update that had ended before it began")
	errTwoInner = errors.New("two producers are inside")
	errStuck    = errors.New("the producers cannot finish")
)

// A protocol is the real one, or the real one with a flaw.
type protocol struct {
	producers int
	swap      bool // enter by compare-and-swap, not by a store

	entersWhenOdd, readsWhenOdd, skipsRecheck, leavesEarly, neverLeaves bool
	lostBits                                                            uint8 // of the generation, when a consumer compares it
}

type modelThread struct {
	pc, gen uint8
	a, b    uint8 // words read
	n       uint8 // updates ended: by a producer itself, or by all when a consumer began
}

type modelState struct {
	gen, a, b uint8
	producers [2]modelThread
	consumer  modelThread
}

func (s modelState) ended() uint8 { return s.producers[0].n + s.producers[1].n }

func (p protocol) produce(s modelState, i int) (modelState, error) {
	th := &s.producers[i]
	if i >= p.producers || th.n == modelUpdates {
		return s, nil
	}
	switch th.pc {
	case 0:
		if s.gen&1 != 0 && !p.entersWhenOdd {
			return s, nil
		}
		th.gen = s.gen
	case 1:
		if p.swap && s.gen != th.gen {
			th.pc = 0
			return s, nil
		}
		if s.producers[1-i].pc > 1 {
			return s, errTwoInner
		}
		s.gen = th.gen + 1
	case 2:
		s.a++
	case 3:
		if p.leavesEarly {
			s.gen = th.gen + 2
		}
	case 4:
		s.b++
	case 5:
		if !p.neverLeaves {
			s.gen = th.gen + 2
		}
		*th = modelThread{n: th.n + 1}
		return s, nil
	}
	th.pc++
	return s, nil
}

func (p protocol) consume(s modelState) (modelState, error) {
	th := &s.consumer
	switch th.pc {
	case 0:
		if s.gen&1 != 0 && !p.readsWhenOdd {
			return s, nil
		}
		th.gen, th.n = s.gen, s.ended()
	case 1:
		th.a = s.a
	case 2:
		th.b = s.b
	case 3:
		confirmed := p.skipsRecheck || (s.gen^th.gen)&^p.lostBits == 0
		if confirmed && th.a != th.b {
			return s, errTorn
		}
		if confirmed && th.a < th.n {
			return s, errStale
		}
		*th = modelThread{}
		return s, nil
	}
	th.pc++
	return s, nil
}

// explore visits every reachable state, and returns their number.
func (p protocol) explore() (int, error) {
	start := modelState{gen: modelStart}
	seen := map[modelState]bool{start: true}
	for todo := []modelState{start}; len(todo) > 0; todo = todo[1:] {
		s := todo[0]
		first, err1 := p.produce(s, 0)
		second, err2 := p.produce(s, 1)
		third, err3 := p.consume(s)
		if err := errors.Join(err1, err2, err3); err != nil {
			return len(seen), err
		}
		for _, next := range []modelState{first, second, third} {
			if !seen[next] {
				seen[next] = true
				todo = append(todo, next)
			}
		}
		// Wherever the consumer stalls, some producer can move until all are done.
		if first == s && second == s && int(s.ended()) != p.producers*modelUpdates {
			return len(seen), errStuck
		}
	}
	return len(seen), nil
}

func TestModel(t *testing.T) {
	for _, tc := range []struct {
		name string
		protocol
		want error
	}{
		{"single producer", protocol{producers: 1}, nil},
		{"two producers", protocol{producers: 2, swap: true}, nil},
		// The explorer must find each of these flaws.
		{"two producers without compare-and-swap", protocol{producers: 2}, errTwoInner},
		{"producer enters during an update", protocol{producers: 2, swap: true, entersWhenOdd: true}, errTwoInner},
		{"consumer enters during an update", protocol{producers: 1, readsWhenOdd: true}, errTorn},
		{"consumer does not check", protocol{producers: 1, skipsRecheck: true}, errTorn},
		{"producer leaves early", protocol{producers: 1, leavesEarly: true}, errTorn},
		{"producer never leaves", protocol{producers: 1, neverLeaves: true}, errStuck},
		{"generation laps a consumer", protocol{producers: 1, lostBits: 0xFC}, errTorn},
	} {
		states, err := tc.explore()
		t.Logf("%s: %d states", tc.name, states)
		if !errors.Is(err, tc.want) {
			t.Errorf("%s: got %v, want %v", tc.name, err, tc.want)
		}
	}
}
