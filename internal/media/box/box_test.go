package box_test

import (
	"slices"
	"testing"

	"genlock/internal/media/box"
)

const (
	free = "\x00\x00\x00\x08free"
	moov = "\x00\x00\x00\x1amoov" + "\x00\x00\x00\x09trakA" + "\x00\x00\x00\x09trakB"
)

func TestBuilderWritesSizesAndBigEndianFields(t *testing.T) {
	var b box.Builder
	b.Box("moof", func() {
		b.Full("tfdt", 1, 0x020304, func() {
			b.U16(5)
			b.U32(6)
			b.U64(7)
		})
	})
	const want = "\x00\x00\x00\x22moof\x00\x00\x00\x1atfdt\x01\x02\x03\x04" +
		"\x00\x05\x00\x00\x00\x06\x00\x00\x00\x00\x00\x00\x00\x07"
	if string(b.Bytes) != want {
		t.Errorf("got %q", b.Bytes)
	}
}

func TestChildrenEndAtABoxThatDoesNotFit(t *testing.T) {
	for _, rest := range []string{"", "\x00\x00", "\x00\x00\x00\x07tiny" + free, "\x00\x00\x00\x09long"} {
		var names []string
		for name := range box.Children([]byte(free + moov + rest)) {
			names = append(names, name)
		}
		if !slices.Equal(names, []string{"free", "moov"}) {
			t.Errorf("before %q: got %q", rest, names)
		}
	}
}

func TestFindAndReplaceTakeTheFirstMatch(t *testing.T) {
	data := []byte(free + moov)
	if string(box.Find(data, "moov", "trak")) != "A" || box.Find(data, "trak") != nil {
		t.Errorf("found %q and %q", box.Find(data, "moov", "trak"), box.Find(data, "trak"))
	}
	const want = free + "\x00\x00\x00\x1cmoov" + "\x00\x00\x00\x0btraknew" + "\x00\x00\x00\x09trakB"
	got := box.Replace(data, []byte("new"), "moov", "trak")
	if string(got) != want || string(data) != free+moov {
		t.Errorf("got %q, and the original is %q", got, data)
	}
}
