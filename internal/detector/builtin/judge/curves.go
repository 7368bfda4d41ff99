package judge

import "time"

// FastPeriod is the longest at which messages are sent by the clock alone. Slower
// ones are also sent on events, restart their timers, and come and go with a function.
const FastPeriod = int64(55 * time.Millisecond)

// QuickPeriod is the longest at which one frame says something of the next. Slower
// messages carry text and lists piece by piece, and between their frames a value can go anywhere.
const QuickPeriod = 2 * FastPeriod

// The curves of the default set. docs/detection.md tells how they were chosen.
var (
	// Frames is for faults in a row: extra frames, contradictions, and wrong lengths, counters, checksums or pages. A trial is a frame.
	Frames = Curve{Least: 20, Enough: 200, Margin: 2}
	// Rate is for frames a second, which bursts make far more uneven. A trial is a frame.
	Rate = Curve{Least: 1, Enough: 1, Margin: 3}
	// Lull is for the longest silence of a message. A trial is a frame.
	Lull = Curve{Least: 10, Enough: 100, Margin: 2}
	// Dropout is for a silence that ends by itself, which some messages have only now and then. A trial is a second.
	Dropout = Curve{Least: 1, Enough: 300}
	// Phase is for a step in a message's schedule. A trial is a second in which it was steady.
	Phase = Curve{Least: 4, Enough: 20, Margin: 2}

	// For values, a trial is a second of movement; see physical.Profile.Trials.

	// Copy is for two signals that are one quantity, and err only by noise and delay.
	Copy = Curve{Least: 8, Enough: 45, Margin: 1.1}
	// Follower is for a signal that keeps close to one other, as a torque does to its demand.
	Follower = Curve{Least: 45, Enough: 70, Margin: 1.6}
	// Law is for a fitted relation, which errs by what it leaves out. That grows on other roads.
	Law = Curve{Least: 55, Enough: 115, Margin: 1.55}
	// Control is for one of slow messages, which mostly carry what a controller has decided.
	Control = Curve{Least: 100, Enough: 200, Margin: 2}
	// Motion is for the steps, the zigzag and the standstills of one signal.
	Motion = Curve{Least: 35, Enough: 130, Margin: 2.1}
	// Inertia takes its place for a speed, of which it is known beforehand that it is smooth.
	Inertia = Curve{Least: 17, Enough: 130, Margin: 1.8}

	// Lone is for a step while no other message moves abruptly.
	Lone = Curve{Least: 60, Enough: 130, Margin: 1.6}

	// Twin is for two flags that disagree. A trial is a change of both.
	Twin = Curve{Least: 9, Enough: 12, Margin: 2}
)
