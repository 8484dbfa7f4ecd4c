avx2: int
avx512: int
