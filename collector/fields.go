package collector

import (
	"bytes"
	"math"
)

// fields is the rest of a line of blank-separated fields.
type fields []byte

func blank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

// cutLine splits off the first line of text.
func cutLine(text []byte) (line fields, rest []byte) {
	line, rest, _ = bytes.Cut(text, []byte{'\n'})
	return line, rest
}

// next takes the next field, which is empty at the end of the line.
func (f *fields) next() []byte {
	line, start := *f, 0
	for start < len(line) && blank(line[start]) {
		start++
	}
	end := start
	for end < len(line) && !blank(line[end]) {
		end++
	}
	*f = line[end:]
	return line[start:end]
}

// parseUint parses a decimal number that fits in 64 bits.
func parseUint(field []byte) (n uint64, ok bool) {
	for _, c := range field {
		digit := uint64(c - '0')
		if digit > 9 || n >= math.MaxUint64/10 && (n > math.MaxUint64/10 || digit > math.MaxUint64%10) {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(field) > 0
}

// cpuSuffix returns what follows "cpu" in a key, or nil for any other key and
// for "cpu" itself.
func cpuSuffix(key []byte) []byte {
	if len(key) > 3 && string(key[:3]) == "cpu" && key[3]-'0' <= 9 {
		return key[3:]
	}
	return nil
}
