// Package budget limits the memory and the processor time of work that viewers ask for, so that recording goes first.
package budget

import (
	"container/list"
	"sync"
)

// overhead is about what an item costs besides its value, in bytes.
const overhead = 256

// Cache keeps the values that were used last, within a number of bytes. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	mu    sync.Mutex
	room  int
	items map[K]*list.Element
	order list.List
}

type item[K comparable, V any] struct {
	key   K
	value V
	bytes int
}

// NewCache returns an empty cache.
func NewCache[K comparable, V any](maxBytes int) *Cache[K, V] {
	return &Cache[K, V]{room: maxBytes, items: map[K]*list.Element{}}
}

// Get returns a value, if the cache has it.
func (c *Cache[K, V]) Get(key K) (value V, found bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	element, found := c.items[key]
	if !found {
		return value, false
	}
	c.order.MoveToFront(element)
	return element.Value.(item[K, V]).value, true
}

// Put stores a value of a given size, and forgets as many others as that takes.
func (c *Cache[K, V]) Put(key K, value V, bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old, found := c.items[key]; found {
		c.remove(old)
	}
	c.items[key] = c.order.PushFront(item[K, V]{key, value, bytes + overhead})
	c.room -= bytes + overhead
	for c.room < 0 {
		c.remove(c.order.Back())
	}
}

func (c *Cache[K, V]) remove(element *list.Element) {
	old := c.order.Remove(element).(item[K, V])
	delete(c.items, old.key)
	c.room += old.bytes
}
