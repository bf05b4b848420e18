//go:build !((arm && !arm.7) || mips || mipsle)

package segment

const sharedAtomics = true
