package fleet

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// The bytes in a part, before it is compressed.
const (
	// ModelPart and ClipPart come to some 50 kB, which a poor mobile link carries in seconds.
	ModelPart = 48 << 10
	ClipPart  = 192 << 10
	// LogPart fits NATS's usual limit of 1 MB, even if it does not compress.
	LogPart = 768 << 10
)

// MaxModel and MaxClip bound the files that travel to and from a vehicle.
const (
	MaxModel = 256 << 20
	MaxClip  = 256 << 20
)

// Blob stands for a file that travels and is stored in parts, each a zstd frame.
// Unlike a JetStream object, it is taken up again at the part where a link
// broke, and a vehicle can be handed one without any right to JetStream's API.
type Blob struct {
	SHA256 string `json:"sha256"`
	Size   int64  `json:"size"`
	Parts  int    `json:"parts"`
}

// ErrDamaged is in the error for parts that do not add up to their blob.
var ErrDamaged = errors.New("the stored copy is damaged")

var (
	digestPattern = regexp.MustCompile(`^[0-9a-f]{64}$`)

	// Neither fails with these options.
	packer = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<19), zstd.WithLowerEncoderMem(true))
		return encoder
	})
	unpacker = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(LogPart), zstd.WithDecoderConcurrency(0))
		return decoder
	})
)

// Split reads r to its end. Unless take is nil, it gets each part, to keep.
func Split(r io.Reader, partSize int, take func(index int, part []byte) error) (Blob, error) {
	var blob Blob
	digest, plain := sha256.New(), make([]byte, partSize)
	for {
		n, err := io.ReadFull(r, plain)
		if errors.Is(err, io.EOF) {
			blob.SHA256 = hex.EncodeToString(digest.Sum(nil))
			return blob, nil
		}
		if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return Blob{}, err
		}
		digest.Write(plain[:n])
		if take != nil {
			if err := take(blob.Parts, packer().EncodeAll(plain[:n], nil)); err != nil {
				return Blob{}, err
			}
		}
		blob.Size, blob.Parts = blob.Size+int64(n), blob.Parts+1
	}
}

// Join writes the file to w, and fails unless it is the very file that was split.
func (b Blob) Join(w io.Writer, part func(index int) ([]byte, error)) error {
	digest, size := sha256.New(), int64(0)
	var plain []byte
	for index := range b.Parts {
		packed, err := part(index)
		if err != nil {
			return err
		}
		if plain, err = unpacker().DecodeAll(packed, plain[:0]); err != nil {
			return fmt.Errorf("%w (part %d: %w)", ErrDamaged, index, err)
		}
		if size += int64(len(plain)); size > b.Size {
			break
		}
		digest.Write(plain)
		if _, err := w.Write(plain); err != nil {
			return err
		}
	}
	if size != b.Size || hex.EncodeToString(digest.Sum(nil)) != b.SHA256 {
		return fmt.Errorf("%w (its size or SHA-256 is wrong)", ErrDamaged)
	}
	return nil
}

// Check refuses a blob that [Split] could not have made of a file within the limit.
func (b Blob) Check(partSize int, limit int64) error {
	switch {
	case b.Size > limit:
		return fmt.Errorf("it is larger than %d MB", limit>>20)
	case !digestPattern.MatchString(b.SHA256) || b.Size < 0 || int64(b.Parts) != (b.Size+int64(partSize)-1)/int64(partSize):
		return errors.New("its digest, size and parts make no sense")
	}
	return nil
}
