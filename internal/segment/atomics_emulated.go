//go:build (arm && !arm.7) || mips || mipsle

package segment

// Go emulates 64-bit atomics on these targets with a lock that other processes
// cannot see.
const sharedAtomics = false
