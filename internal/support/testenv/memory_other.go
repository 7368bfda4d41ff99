//go:build !linux

package testenv

import "errors"

const canCap = false

func capMemory(uint64) error { return errors.ErrUnsupported }
