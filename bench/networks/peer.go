package main

import (
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"

	"github.com/canwarden/canwarden/internal/numeric/nn"
)

//go:embed peer.py
var peerScript string

// request asks the peer for a comparison, or for a timing if Rounds is set.
type request struct {
	Shapes []nn.Shape `json:"shapes"`
	Length int        `json:"length"`

	Weights floats   `json:"weights"`
	Values  floats   `json:"values"`
	Members []uint16 `json:"members"`
	Starts  []int    `json:"starts"`
	Bits    bool     `json:"bits"`
	Rate    float64  `json:"rate"`
	Steps   int      `json:"steps"`

	Rounds int  `json:"rounds,omitempty"`
	Calls  int  `json:"calls"`
	Batch  int  `json:"batch"`
	Train  bool `json:"train"`
}

type answer struct {
	Output, Gradient floats
	Loss, Seconds    float64
	Version          string
}

// floats travel as base64, since PLSTM has millions.
type floats []float32

func (f floats) MarshalJSON() ([]byte, error) {
	data := make([]byte, 0, 4*len(f))
	for _, v := range f {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(v))
	}
	return json.Marshal(data)
}

func (f *floats) UnmarshalJSON(text []byte) error {
	var data []byte
	if err := json.Unmarshal(text, &data); err != nil {
		return err
	}
	*f = make(floats, len(data)/4)
	_, err := binary.Decode(data, binary.LittleEndian, []float32(*f))
	return err
}

// peer is PyTorch on one thread.
type peer struct {
	process  *exec.Cmd
	requests io.WriteCloser
	answers  *json.Decoder
}

func startPeer(python string) (*peer, error) {
	p := &peer{process: exec.Command(python, "-c", peerScript)}
	p.process.Env, p.process.Stderr = append(os.Environ(), "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1"), os.Stderr
	out, err := p.process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if p.requests, err = p.process.StdinPipe(); err != nil {
		return nil, err
	}
	p.answers = json.NewDecoder(out)
	return p, p.process.Start()
}

func (p *peer) ask(r *request) (a answer, err error) {
	if err = json.NewEncoder(p.requests).Encode(r); err == nil {
		err = p.answers.Decode(&a)
	}
	if err != nil {
		err = fmt.Errorf("PyTorch did not answer (%w); install python3-torch, or name another Python with -python", err)
	}
	return a, err
}

func (p *peer) close() {
	_ = p.requests.Close()
	_ = p.process.Wait()
}
