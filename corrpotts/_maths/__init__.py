"""Operations on plain partitions and matrices, which every later stage uses."""
