package linezip

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
)

// DEFLATE's alphabets. Symbols below endOfBlock are bytes, and those above it are
// the lengths of matches.
const (
	endOfBlock   = 256
	numSymbols   = 286
	numDistances = 30
)

// A code is a string of bits, the first in the lowest place.
type code struct {
	bits   uint64
	length uint
}

func (c code) then(next code) code {
	return code{c.bits | next.bits<<(c.length&63), c.length + next.length}
}

// huffman returns a Huffman code, which unlike a number is sent highest bit first.
func huffman(value uint64, length uint) code {
	return code{bits.Reverse64(value) >> (64 - length), length}
}

type codes struct {
	symbols   [numSymbols]code
	distances [numDistances]code
	lengths   [maxMatch + 1]code // each length's symbol, with its extra bits
}

var fixedCodes = sync.OnceValue(func() *codes {
	c := new(codes)
	assign(c.symbols[:], symbolWeight)
	assign(c.distances[:], distanceWeight)
	for length := 3; length < maxMatch; length++ {
		// Each power of two is split between four symbols.
		n := uint64(length - 3)
		extra := uint(bits.Len64(n|4) - 3)
		c.lengths[length] = c.symbols[endOfBlock+1+uint64(4*extra)+n>>extra].then(code{n & (1<<extra - 1), extra})
	}
	c.lengths[maxMatch] = c.symbols[numSymbols-1]
	return c
})

// symbolWeight says roughly how common a symbol is on a page. The weights must
// stay close enough that no code passes 15 bits.
func symbolWeight(s int) int {
	switch {
	case '0' <= s && s <= '9', s == '.':
		return 500
	case s == '"', s == '}', s == ' ':
		return 150
	case endOfBlock+2 <= s && s <= endOfBlock+20: // lengths of 4 to 66
		return 60
	case 'a' <= s && s <= 'z', s == '_':
		return 15
	case ' ' < s && s <= '~', s == '\n':
		return 2
	}
	return 1
}

func distanceWeight(s int) int {
	switch s {
	case 10, 11, 12: // 33 to 96 bytes: the line before
		return 40
	case 13, 16, 17: // up to 128 and 257 to 512: the same mode of the CPU before
		return 15
	}
	return 1
}

// assign fills table with the canonical Huffman code for the weights.
func assign(table []code, weight func(symbol int) int) {
	type tree struct {
		weight  int
		symbols []int
	}
	var forest []tree
	for s := range table {
		forest = append(forest, tree{weight(s), []int{s}})
	}
	byWeight := func(a, b tree) int { return cmp.Compare(a.weight, b.weight) }
	slices.SortStableFunc(forest, byWeight)
	for len(forest) > 1 {
		joined := tree{forest[0].weight + forest[1].weight, slices.Concat(forest[0].symbols, forest[1].symbols)}
		for _, s := range joined.symbols {
			table[s].length++
		}
		at, _ := slices.BinarySearchFunc(forest[2:], joined, byWeight)
		forest = slices.Insert(forest[2:], at, joined)
	}
	for length, next := uint(1), uint64(0); length <= 15; length, next = length+1, 2*next {
		for s := range table {
			if table[s].length == length {
				table[s] = huffman(next, length)
				next++
			}
		}
	}
}
