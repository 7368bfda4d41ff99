package slcan

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/source/bus"
)

var (
	// rateCommands has S7 twice, since it depends on the firmware.
	rateCommands = map[int]string{
		10_000: "S0", 20_000: "S1", 50_000: "S2", 100_000: "S3", 125_000: "S4",
		250_000: "S5", 500_000: "S6", 750_000: "S7", 800_000: "S7", 1_000_000: "S8",
	}
	dataRateCommands = map[int]string{2_000_000: "Y2", 5_000_000: "Y5"}
)

// answerWait is ample for USB. It is spent on each command if the firmware never answers.
var answerWait = 100 * time.Millisecond

// dueAnswerWait is for an answer that is sure to come, so that a busy machine does not miss it.
const dueAnswerWait = 2 * time.Second

// endOfLeftovers ends whatever the last user left half written. It is no command
// and no digit, so it spoils a frame rather than completes it. An empty line will
// not do: a stock CANable takes that for its last command, and sends a frame again.
const endOfLeftovers = "~"

const cure = "The firmwares candleLight and CANable 2.5 are silent"

// answer is the zero value if none came.
type answer struct {
	taken, refused bool
	text           string
}

// firmware is what an adapter has shown of itself.
type firmware struct {
	// confirms is false if it neither takes nor refuses commands, as a stock CANable.
	confirms bool
	version  string
}

func (f firmware) isCANable25() bool { return strings.HasPrefix(f.version, "+") }

// check refuses a setting that the firmware would take for another.
func (f firmware) check(setting bus.Setting) error {
	switch stock := !f.confirms; {
	case setting.Bitrate == 800_000 && stock:
		return fmt.Errorf("800 kbit/s: %w; a stock CANable would run at 750 kbit/s", bus.ErrUnsupported)
	case setting.Bitrate == 750_000 && !stock:
		return fmt.Errorf("750 kbit/s: %w; it would run at 800 kbit/s", bus.ErrUnsupported)
	case setting.Bitrate == 750_000 && strings.Contains(f.version, "canable2"):
		return fmt.Errorf("750 kbit/s: %w; a stock CANable 2.0 is too far off that rate", bus.ErrUnsupported)
	case setting.DataBitrate != 0 && stock && strings.Contains(f.version, "canable-fw"):
		return fmt.Errorf("CAN FD: %w", bus.ErrUnsupported)
	}
	return nil
}

// start sets the bit rate, and opens the channel.
func (p *port) start(setting bus.Setting) error {
	// The CANable 2.5 answers all but C.
	p.send(endOfLeftovers, answerWait)
	p.send("C", answerWait)
	p.command("Z1")
	version := p.command("V").text
	found := firmware{confirms: p.confirms.Load(), version: version}
	if err := found.check(setting); err != nil {
		return err
	}
	if p.command(rateCommands[setting.Bitrate]).refused {
		return fmt.Errorf("%d bit/s: %w", setting.Bitrate, bus.ErrUnsupported)
	}
	if setting.DataBitrate != 0 && p.command(dataRateCommands[setting.DataBitrate]).refused {
		return fmt.Errorf("CAN FD: %w", bus.ErrUnsupported)
	}
	// Frames until now were heard at the last user's bit rate.
	if _, _, err := p.Read(nil); err != nil {
		return err
	}
	if setting.Transmit {
		p.command("M0")
		return p.openChannel()
	}
	return p.listen(found, setting.MustBeSilent)
}

// listen opens the channel as silently as the firmware can. Lawicel's command for
// that is L. CANables want M1 and then O, but only the 2.5 is known to obey. It
// also takes L, for something else. O alone is never a fallback.
func (p *port) listen(found firmware, mustBeSilent bool) error {
	if !found.isCANable25() && p.command("L").taken {
		return nil
	}
	if p.command("M1").refused {
		return fmt.Errorf("listen-only mode: %w", bus.ErrUnsupported)
	}
	if found.isCANable25() {
		return p.openChannel()
	}
	doubt := "its firmware answers no command, like that of a stock CANable, which has no working silent mode: it will acknowledge frames"
	if found.confirms {
		doubt = "its firmware lacks the command for listening, L, and may not be silent after M1: it may acknowledge frames"
	}
	doubt += ", and at a wrong bit rate it disturbs the bus. " + cure
	if mustBeSilent {
		return fmt.Errorf("%w: %s", bus.ErrNotSilent, doubt)
	}
	p.caution = p.bus + " is not listen-only: " + doubt
	return p.openChannel()
}

func (p *port) openChannel() error {
	if p.command("O").refused {
		return errors.New("the adapter refuses to open its channel")
	}
	return nil
}

// command sends a line, and waits for the answer as long as the firmware warrants.
func (p *port) command(line string) answer {
	if p.confirms.Load() {
		return p.send(line, dueAnswerWait)
	}
	return p.send(line, answerWait)
}

// send leaves a failure to write for Read to report.
func (p *port) send(line string, wait time.Duration) answer {
	for len(p.answers) > 0 {
		<-p.answers
	}
	if _, err := p.line.Write([]byte(line + "\r")); err != nil {
		return answer{}
	}
	select {
	case got := <-p.answers:
		return got
	case <-time.After(wait):
		return answer{}
	}
}
