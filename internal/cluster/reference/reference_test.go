package reference

import (
	"context"
	"testing"
	"time"

	"genlock/internal/clock/model"
)

func TestExchange(t *testing.T) {
	const ahead = 3 * time.Hour
	server, err := Listen("127.0.0.1:0", "the secret", func(u model.UST) model.Wall { return model.Wall(u).Add(ahead) })
	if err != nil {
		t.Fatal(err)
	}
	go server.Run(t.Context())

	t.Run("measures the offset to within the latency", func(t *testing.T) {
		e, err := NewClient(server.Addr().String(), "the secret").exchange(context.Background())
		if err != nil {
			t.Fatal(err)
		}
		for _, s := range e.Samples() {
			if s.Latency <= 0 || (s.Offset-ahead).Abs() > s.Latency+time.Microsecond {
				t.Errorf("got %+v", s)
			}
		}
	})
	t.Run("gives no answer to another secret", func(t *testing.T) {
		if _, err := NewClient(server.Addr().String(), "a guess").exchange(context.Background()); err == nil ||
			err.Error() != "no answer" {
			t.Errorf("got %v", err)
		}
	})
}

func FuzzOpen(f *testing.F) {
	genuine := message{kind: kindThird, nonce: [nonceSize]byte{1}, received: 2, sent: 3}
	sealed := genuine.seal("the secret")
	f.Add(sealed)
	for i := range sealed {
		altered := append([]byte{}, sealed...)
		altered[i] ^= 1
		f.Add(altered)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, ok := open("the secret", data); ok != (string(data) == string(sealed)) || ok && m != genuine {
			t.Errorf("got %+v, %v", m, ok)
		}
	})
}
