package sock

import (
	"bytes"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
)

func batched(t *testing.T, interval time.Duration) (r *Reader, near, far net.Conn) {
	near, far = connect(t, "tcp")
	r = must(NewReader(near.(syscall.Conn)))
	r.Batch(interval, nil)
	return r, near, far
}

func TestWavesKeepTheirSizeAsStreamsReconnect(t *testing.T) {
	var streams []*batch
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		if len(streams) == 3*waveSize {
			i := random.IntN(len(streams))
			streams = slices.Delete(streams, i, i+1)
		}
		streams = append(streams, &batch{wave: openWave(streams)})
	}
	sizes := map[int]int{}
	for _, b := range streams {
		sizes[b.wave]++
	}
	if !maps.Equal(sizes, map[int]int{0: waveSize, 1: waveSize, 2: waveSize}) {
		t.Errorf("the waves have the sizes %v", sizes)
	}
}

// never is an interval at which no batch comes due.
const never = 1000000 * time.Hour

func TestBatch(t *testing.T) {
	t.Run("gives every byte in order, past a stream that nobody reads", func(t *testing.T) {
		sent := make([]byte, 5*maxWaiting+123)
		must(rand.NewChaCha8([32]byte{1}).Read(sent))
		stuck, _, flood := batched(t, time.Millisecond)
		go func() { _, _ = flood.Write(sent) }()
		r, _, far := batched(t, never)
		go func() {
			_, _ = far.Write(sent)
			_ = far.Close()
		}()
		if got := must(io.ReadAll(r)); !bytes.Equal(got, sent) {
			t.Errorf("got %d bytes that differ from the %d sent", len(got), len(sent))
		}
		stuck.batch.mu.Lock()
		defer stuck.batch.mu.Unlock()
		if stuck.batch.bytes > maxWaiting+blockSize {
			t.Errorf("%d bytes wait for a reader that does not come", stuck.batch.bytes)
		}
	})
	t.Run("keeps each piece's arrival, which is never early", func(t *testing.T) {
		r, _, far := batched(t, never)
		var sent []model.UST
		for range 10 {
			sent = append(sent, host.Now())
			must(far.Write([]byte("x")))
			time.Sleep(3 * sweepInterval)
		}
		_ = far.Close()
		apart := 0
		for i := range sent {
			must(r.Read(make([]byte, 1)))
			if r.Arrival < sent[i].Add(-100*time.Microsecond) {
				t.Errorf("byte %d arrived %v before it was sent", i, sent[i].Sub(r.Arrival))
			}
			if i > 0 && r.Arrival < sent[len(sent)-1] {
				apart++
			}
		}
		if apart == 0 {
			t.Error("all bytes have the arrival of the last")
		}
	})
	t.Run("ends at a deadline, after what it has read", func(t *testing.T) {
		r, near, far := batched(t, never)
		must(far.Write([]byte("x")))
		_ = near.SetReadDeadline(time.Now().Add(time.Second))
		if got, err := io.ReadAll(r); string(got) != "x" || !os.IsTimeout(err) {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
