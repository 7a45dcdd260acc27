// A mock of a reader. It returns Buffers, as docs/upgrading.md asks of one.
import { createLoader, type Reader } from 'arrayrecord';

class MockReader implements Reader {
  readonly length = 1;
  readonly metadata = {};
  readonly writerOptions = '';
  getSync() {
    return Buffer.from('a');
  }
  async get() {
    return this.getSync();
  }
  async getMany() {
    return [this.getSync()];
  }
  async *batches() {
    yield [this.getSync()];
  }
  async *[Symbol.asyncIterator]() {
    yield this.getSync();
  }
  async close() {}
  async [Symbol.asyncDispose]() {}
}

createLoader(new MockReader());
