// Package kerneltest tests the built program on real SocketCAN interfaces, with
// can-utils as the other side.
//
// The tests make and remove interfaces and set the clock, so they run only in a
// virtual machine: the script "run" boots Debian's kernel under QEMU. That has
// vcan, and two emulated SJA1000 controllers on one wire, can0 and can1.
package kerneltest
