package box_test

import (
	"bytes"
	"testing"

	"genlock/internal/media/box"
)

func FuzzChildren(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x11moov\x00\x00\x00\x09trakx\x00\x00\x00\x08free"))
	f.Add([]byte("\x00\x00\x00\x00moov"))
	f.Add([]byte("\xff\xff\xff\xffmoovx"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var rebuilt box.Builder
		for name, content := range box.Children(data) {
			rebuilt.Box(name, func() { rebuilt.Raw(content) })
		}
		if !bytes.HasPrefix(data, rebuilt.Bytes) {
			t.Errorf("the boxes of %x make %x", data, rebuilt.Bytes)
		}
		if found := box.Find(data, "moov", "trak"); !bytes.Contains(rebuilt.Bytes, found) {
			t.Errorf("found %x outside the whole boxes of %x", found, data)
		}
	})
}
