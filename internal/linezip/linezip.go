// Package linezip writes gzip for long pages of Prometheus text, several times
// faster than a general compressor and about as small.
//
// A general compressor searches at every byte and then builds a code to suit what
// it found. Here both are known beforehand. A line begins like the one before it,
// its labels end like some recent line's, and the rest is digits. So each line
// costs a few comparisons, and every page uses the same code. Any input comes back
// unchanged, but other kinds may grow.
package linezip

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"
)

// The limits of DEFLATE (RFC 1951), and the shortest match that is worth its bits.
const (
	window   = 32 << 10
	maxMatch = 258
	minMatch = 4
)

// Append appends text to dst as one gzip member.
func Append(dst, text []byte) []byte {
	w := writer{buf: append(dst, 0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff), codes: fixedCodes()}
	w.header()

	// Where the labels of recent lines ended, by a hash of their last 8 bytes.
	var ends [256]int
	// A line is taken to begin with the newline before it, so that it matches too.
	for before, start := 0, 0; start < len(text); {
		same := commonPrefix(text[before:start], text[start:])
		if same < minMatch || start-before > window {
			same = 0
		}
		at, end := start+same, len(text)
		if i := bytes.IndexByte(text[max(at, start+1):], '\n'); i >= 0 {
			end = max(at, start+1) + i
		}
		w.reserve(end - at)
		if same > 0 {
			w.match(same, start-before)
		}
		// The rest is one match at most: the end of the labels, with as much of the
		// value as is the same, or else the end of the line before.
		var from, to, distance int
		if value := at + bytes.IndexByte(text[at:end], ' ') + 1; value-at >= minMatch && value >= 8 {
			last := &ends[binary.LittleEndian.Uint64(text[value-8:])*0x9e3779b97f4a7c15>>56]
			if distance = value - *last; distance <= window {
				from = value - commonSuffix(text[:*last], text[at:value])
				to = min(value+commonPrefix(text[*last:], text[value:end]), from+maxMatch)
			}
			*last = value
		}
		if to-from < minMatch {
			from, to, distance = end-commonSuffix(text[:start], text[at:end]), end, end-start
		}
		if to-from >= minMatch && distance <= window {
			w.literals(text[at:from])
			w.match(to-from, distance)
			at = to
		}
		w.literals(text[at:end])
		before, start = start, end
	}

	w.reserve(0)
	w.put(w.codes.symbols[endOfBlock])
	w.put(code{length: 7}) // to a whole byte
	dst = binary.LittleEndian.AppendUint32(w.buf, crc32.ChecksumIEEE(text))
	return binary.LittleEndian.AppendUint32(dst, uint32(len(text)))
}

// commonPrefix returns how many bytes a and b begin with alike, up to maxMatch.
func commonPrefix(a, b []byte) (n int) {
	most := min(len(a), len(b), maxMatch)
	for ; n+8 <= most; n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < most && a[n] == b[n] {
		n++
	}
	return n
}

// commonSuffix returns how many bytes a and b end with alike, up to maxMatch.
func commonSuffix(a, b []byte) (n int) {
	for most := min(len(a), len(b), maxMatch); n < most && a[len(a)-1-n] == b[len(b)-1-n]; {
		n++
	}
	return n
}

// A writer packs codes into bytes, lowest bit first.
type writer struct {
	codes   *codes
	buf     []byte
	pending uint64 // fewer than 8 bits between calls
	count   uint
}

// reserve makes room for n literals and two matches.
func (w *writer) reserve(n int) { w.buf = slices.Grow(w.buf, 2*n+32) }

// put writes up to 56 bits. It stores a whole word and keeps the bytes that are full.
func (w *writer) put(c code) {
	pending, count, n := w.pending|c.bits<<(w.count&7), w.count+c.length, len(w.buf)
	binary.LittleEndian.PutUint64(w.buf[n:n+8], pending)
	w.buf, w.pending, w.count = w.buf[:n+int(count/8)], pending>>(count&56), count%8
}

func (w *writer) literals(text []byte) {
	symbols := &w.codes.symbols
	for ; len(text) >= 3; text = text[3:] {
		w.put(symbols[text[0]].then(symbols[text[1]]).then(symbols[text[2]]))
	}
	for _, c := range text {
		w.put(symbols[c])
	}
}

func (w *writer) match(length, distance int) {
	// Each power of two is split between two symbols, and extra bits say the rest.
	d := uint64(distance - 1)
	extra := uint(bits.Len64(d|2) - 2)
	symbol := w.codes.distances[uint64(2*extra)+d>>extra]
	w.put(w.codes.lengths[length].then(symbol).then(code{d & (1<<extra - 1), extra}))
}

// header begins the one block, and says what its code is.
func (w *writer) header() {
	w.reserve(numSymbols + numDistances)
	const last, dynamic = 1, 2
	w.put(code{last, 1}.then(code{dynamic, 2}).then(code{numSymbols - 257, 5}).then(code{numDistances - 1, 5}).then(code{19 - 4, 4}))
	// The lengths are themselves coded: 0 to 15 as four bits each, and with no
	// repeat symbols, which the format lists first.
	w.put(code{length: 3 * 3})
	for range 16 {
		w.put(code{4, 3})
	}
	for _, table := range [...][]code{w.codes.symbols[:], w.codes.distances[:]} {
		for _, c := range table {
			w.put(huffman(uint64(c.length), 4))
		}
	}
}
