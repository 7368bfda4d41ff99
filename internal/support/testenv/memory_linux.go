package testenv

import "syscall"

const canCap = true

// capMemory limits data rather than address space, of which Go reserves far more than it uses.
func capMemory(bytes uint64) error {
	return syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: bytes, Max: bytes})
}
